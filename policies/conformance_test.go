package policies

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

func TestConformance(t *testing.T) {
	eachPolicy(t, func(t *testing.T, name string) {
		for items := int64(1); items <= 10; items++ {
			rapid.Check(t, func(t *rapid.T) {
				unit := rapid.SampledFrom([]int64{1, 100}).Draw(t, "unit")
				h := newHost(t, name, items*unit)
				keys := rapid.Uint64Range(0, uint64(3*items))
				t.Repeat(map[string]func(*rapid.T){
					"get":    func(t *rapid.T) { h.get(keys.Draw(t, "key")) },
					"remove": func(t *rapid.T) { h.remove(keys.Draw(t, "key")) },
					"set":    func(t *rapid.T) { h.set(keys.Draw(t, "key"), unit) },
					"resize": func(t *rapid.T) { h.set(keys.Draw(t, "key"), rapid.Int64Range(1, h.capacity).Draw(t, "weight")) },
				})
				h.drain()
			})
		}
	})
}

func TestSwitchesUnderTrafficKeepEveryItem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	h := newHost(t, "lru", 3000)
	for i := range 300_000 {
		switch key := random.Uint64N(600); random.IntN(10) {
		case 0:
			h.remove(key)
		case 1:
			h.policy.Step(2)
		case 2, 3, 4:
			h.set(key, 1+random.Int64N(20))
		default:
			h.get(key)
		}
		if i%1000 == 0 {
			h.policy.Switch(Names()[random.IntN(len(Names()))])
		}
	}
	h.drain()
	if h.policy.Close(); h.tables != 0 {
		t.Errorf("%d words of tables were never given back", h.tables)
	}
}

func TestSwitchKeepsTheOrderOfWorth(t *testing.T) {
	eachPolicy(t, func(t *testing.T, name string) {
		h := newHost(t, "simplelru", 1000)
		h.pass(0, 1000)
		h.pass(200, 100)
		h.policy.Switch(name)
		for h.policy.Step(64) {
		}
		last := h.drain()[900:]
		if slices.Min(last) != 200 || slices.Max(last) != 299 {
			t.Errorf("the last 100 evicted are %v, want keys 200 to 299", last)
		}
	})
}

func TestNewWorkingSetReplacesOld(t *testing.T) {
	eachPolicy(t, func(t *testing.T, name string) {
		for _, hot := range []uint64{1000, 900, 500} {
			h := newHost(t, name, 1000)
			h.pass(0, 1000)
			for range 20 {
				h.pass(0, hot)
			}
			for range 50 {
				h.pass(5000, 600)
			}
			if ratio := h.pass(5000, 600); ratio < 0.95 {
				t.Errorf("after %d hot items the new set hits %.2f", hot, ratio)
			}
		}
	})
}

func TestHistoryIsBounded(t *testing.T) {
	eachPolicy(t, func(t *testing.T, name string) {
		h := newHost(t, name, 1000)
		if h.pass(0, 100_000); h.tables > 4*1000 {
			t.Errorf("%d words of tables for 1000 items", h.tables)
		}
	})
}

func TestLRUDecidesAsGolangLRU(t *testing.T) {
	for _, name := range []string{"lru", "simplelru"} {
		rapid.Check(t, func(t *rapid.T) {
			size := rapid.IntRange(1, 12).Draw(t, "size")
			h := newHost(t, name, int64(size))
			oracle, _ := simplelru.NewLRU[uint64, bool](size, nil)
			for _, n := range rapid.SliceOfN(rapid.Uint64Range(0, 79), 0, 300).Draw(t, "steps") {
				switch key := n / 4; n % 4 {
				case 0:
					h.remove(key)
					oracle.Remove(key)
				case 1:
					if _, want := oracle.Get(key); h.get(key) != want {
						t.Fatalf("key %d: golang-lru says present=%v", key, want)
					}
				default:
					h.set(key, 1)
					oracle.Add(key, true)
				}
			}
			if got := h.drain(); !slices.Equal(got, oracle.Keys()) {
				t.Fatalf("order %v, want %v", got, oracle.Keys())
			}
		})
	}
}

func TestParse(t *testing.T) {
	if name, err := Parse(" ARC "); name != "arc" || err != nil {
		t.Errorf("got %q, %v", name, err)
	}
	if _, err := Parse("mru"); err == nil || !strings.Contains(err.Error(), "lru, 2q, arc") {
		t.Errorf("got %v, want the choices", err)
	}
}
