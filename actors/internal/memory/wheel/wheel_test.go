package wheel

import (
	"flag"
	"testing"

	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

func TestAgainstAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, deadlines, now := New(), map[uint32]int64{}, int64(0)
		ids := rapid.Uint32Range(0, 3000)
		span := rapid.Custom(func(t *rapid.T) int64 {
			return rapid.Int64Range(0, 1<<rapid.IntRange(0, 33).Draw(t, "bits")).Draw(t, "span")
		})
		t.Repeat(map[string]func(*rapid.T){
			"schedule": func(t *rapid.T) {
				id, deadline := ids.Draw(t, "id"), now+span.Draw(t, "delay")
				if old, found := deadlines[id]; !found || deadline < old {
					deadlines[id] = deadline
				}
				w.Schedule(id, deadline)
			},
			"cancel": func(t *rapid.T) {
				id := ids.Draw(t, "id")
				w.Schedule(id, now)
				w.Cancel(id)
				delete(deadlines, id)
			},
			"advance": func(t *rapid.T) {
				now += span.Draw(t, "step")
				for w.Advance(now); w.Pending(); {
					if id, fired := w.Next(); fired {
						if deadline, found := deadlines[id]; !found || deadline > now {
							t.Fatalf("timer %d fired at %d; its deadline is %d", id, now, deadline)
						}
						delete(deadlines, id)
					}
				}
				for id, deadline := range deadlines {
					if deadline+Tick <= now {
						t.Fatalf("timer %d for %d has not fired at %d", id, deadline, now)
					}
				}
			},
		})
	})
}

func TestTimersCascadeTickByTick(t *testing.T) {
	w := New()
	ticks := []int64{1, 255, 256, 257, 65_535, 65_536, 70_000}
	for id, tick := range ticks {
		w.Schedule(uint32(id), tick*Tick)
	}
	for tick := int64(1); len(ticks) > 0 && tick <= 70_000; tick++ {
		for w.Advance(tick * Tick); w.Pending(); {
			if _, fired := w.Next(); fired && tick != ticks[0] {
				t.Fatalf("the timer for tick %d fired at %d", ticks[0], tick)
			} else if fired {
				ticks = ticks[1:]
			}
		}
	}
	if len(ticks) > 0 {
		t.Errorf("the timers for %v never fired", ticks)
	}
}
