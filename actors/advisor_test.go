package actors

import (
	"fmt"
	"strings"
	"testing"

	"tmcache/actors/internal/rig"
)

func (s *testServer) advice(name string) string { return s.group("policies")[name] }

// sampling reports whether gets on absent keys reach the advisor.
func (s *testServer) sampling(c *testClient) bool {
	before := s.advice("lru_hit_ratio")
	c.present("absent", 100)
	s.tick()
	return s.advice("lru_hit_ratio") != before
}

func TestTheAdvisorRestsUntilTheTrafficChanges(t *testing.T) {
	s := start(t, "-m", "8")
	c := s.dial()
	c.fill("k", 200, 20_000, "")
	eventually(t, "a rest", func() bool {
		for range 20 {
			c.present("k", 200)
		}
		return s.advice("sample_resting") == "1"
	})
	if s.sampling(c) {
		t.Error("it samples while it rests")
	}
	// Enough for each partition to report twice, and too few for another rest.
	for range 6 * 8192 / 256 {
		c.present("k", 192)
		c.present("absent", 64)
	}
	if s.advice("sample_resting") != "0" {
		t.Error("it rests although a quarter of the gets now miss")
	}
	eventually(t, "samples again", func() bool { c.present("k", 200); return s.sampling(c) })
}

func TestAnAdvisorThatPanicsStartsOver(t *testing.T) {
	s := start(t, "-m", "8")
	c := s.dial()
	c.fill("k", 200, 20_000, "")
	for range 3 {
		eventually(t, "a verdict", func() bool { c.present("k", 200); return s.advice("status") == "ok" })
		if rig.Panic(&s.steward) {
			t.Error("an errand that panicked reported success")
		}
		if status := s.advice("status"); status != "too_little_data" {
			t.Errorf("after a panic the status is %s", status)
		}
	}
	s.wantStats(map[string]int64{"curr_items": 200})
}

func TestAutoFindsThePolicyForALoop(t *testing.T) {
	s := start(t, "--policy", "auto", "-m", "8")
	c, value := s.dial(), strings.Repeat("v", 4000)
	// How soon it gets there depends on which keys the process's seed samples.
	for range 100 {
		hits, switched := 0, s.stat("policy_switches") > 0
		for i := range 2200 {
			if c.ask(fmt.Sprint("mg k", i)) == "HD" {
				hits++
			} else {
				c.send(fmt.Sprintf("ms k%d 4000 q\r\n%s\r\n", i, value))
			}
		}
		if switched && hits >= 1100 {
			return
		}
	}
	t.Errorf("no pass after a switch hit half the time; %v", s.Stats("policies"))
}

func TestAnEmptyCacheHasTooLittleData(t *testing.T) {
	if s := start(t); s.advice("status") != "too_little_data" || s.errors.Load() != 0 {
		t.Error(s.errors.last.Load())
	}
}

func TestAutoReturnsToFairWhenValuesAreWritten(t *testing.T) {
	s := start(t, "-m", "32")
	c := s.dial()
	c.expect("policy gdsf\r\npolicy auto\r\n", "OK\r\nOK\r\n")
	c.fill("session:", 50, 5000, "")
	eventually(t, "the switch", func() bool {
		s.tick()
		return s.advice("active") == "fair"
	})
}
