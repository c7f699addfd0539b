package actors

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// visit gets cheap rows and dear reports of one size. It returns the time that the misses have taken, and the share of the rows that have missed.
func (s *testServer) visit(seed uint64, gets int) (seconds, rowsMissed float64) {
	c, random := s.dial(), rand.New(rand.NewPCG(seed, 2))
	for i := range gets {
		kind, keys, took := "row", 20_000.0, time.Millisecond
		if i%4 == 0 {
			kind, keys, took = "report", 500, 30*time.Millisecond
		}
		key := fmt.Sprint(kind, ":", int(math.Pow(1+random.Float64()*(math.Pow(keys, 0.2)-1), 5)))
		if c.ask("mg "+key) != "EN" {
			continue
		}
		s.advance(took)
		c.set(key, string(soakBytes[:3000]))
		seconds += took.Seconds()
		if kind == "row" {
			rowsMissed += 4.0 / 3 / float64(gets)
		}
	}
	return seconds, rowsMissed
}

func savingCache(path string, more ...string) []string {
	return append([]string{"-m", "4", "-I", "128k", "--partitions", "1", "--snapshot", path}, more...)
}

func TestTheGainOutlastsARestart(t *testing.T) {
	slow(t)
	heavy(t)
	run := func(policy string, between func(s *testServer, args []string, path string) *testServer) (seconds, rowsMissed float64) {
		path := filepath.Join(t.TempDir(), "snapshot")
		args := savingCache(path, "--policy", policy)
		s := start(t, args...)
		s.visit(1, 16_000)
		return between(s, args, path).visit(2, 6000)
	}
	goOn := func(s *testServer, _ []string, _ string) *testServer { return s }
	lru, lruRows := run("lru", goOn)
	steady, _ := run("fair", goOn)
	forgetful, _ := run("fair", func(s *testServer, args []string, path string) *testServer {
		s.stop()
		check(t, os.Remove(path+".kinds"))
		return start(t, args...)
	})
	if forgetful < steady+(lru-steady)/3 {
		t.Fatalf("the evidence hardly matters: %.1f s without it, %.1f s with no restart, %.1f s under lru", forgetful, steady, lru)
	}
	for name, between := range map[string]func(*testServer, []string, string) *testServer{
		"a hand-over": func(s *testServer, args []string, _ string) *testServer { return s.handOver(args...) },
		"two restarts": func(s *testServer, args []string, _ string) *testServer {
			return s.restart(0, args...).restart(0, args...)
		},
	} {
		seconds, rows := run("fair", between)
		t.Logf("%s: %.1f s; no restart %.1f, no evidence %.1f, lru %.1f; rows %.3f against %.3f", name, seconds, steady, forgetful, lru, rows, lruRows)
		if seconds > steady+(lru-steady)/8 || rows > lruRows+0.02 {
			t.Errorf("%s loses the gain or the promise", name)
		}
	}
}

func TestABurstAroundARestartOutlastsTheOlderItems(t *testing.T) {
	slow(t)
	heavy(t)
	const jobs = 600 // half of the cache
	args := savingCache(filepath.Join(t.TempDir(), "snapshot"))
	s := start(t, args...)
	c, random := s.dial(), rand.New(rand.NewPCG(1, 2))
	for s.stat("evictions") < 12_000 {
		for range 500 {
			if key := fmt.Sprint("row:", int(15_000*math.Pow(random.Float64(), 2))); c.ask("mg "+key) == "EN" {
				c.set(key, string(soakBytes[:1000]))
			}
		}
	}
	for i := range jobs {
		if i == jobs/3 {
			c = s.restart(0, args...).dial()
		}
		c.set(fmt.Sprint("job:", i), string(soakBytes[:3000]))
	}
	for i := range jobs {
		if c.ask(fmt.Sprint("mg job:", i)) != "HD" {
			t.Fatalf("job %d is lost", i)
		}
	}
}

func TestAFloodWithAFewLateReadsStaysOneThroughARestart(t *testing.T) {
	slow(t)
	heavy(t)
	const rows, lag = 1000, 900
	args := savingCache(filepath.Join(t.TempDir(), "snapshot"))
	s, random, sessions := start(t, args...), rand.New(rand.NewPCG(1, 2)), 0
	flood := func(sets int) (rowsMissed int) {
		c := s.dial()
		for range sets {
			sessions++
			c.set(fmt.Sprint("session:", sessions), string(soakBytes[:2800]))
			if sessions%300 == 0 {
				c.ask(fmt.Sprint("mg session:", sessions-lag))
			}
			if key := fmt.Sprint("row:", random.IntN(rows)); c.ask("mg "+key) == "EN" {
				rowsMissed++
				c.set(key, string(soakBytes[:1000]))
			}
		}
		return rowsMissed
	}
	flood(12_000)
	before := flood(1500)
	s = s.restart(0, args...)
	if after := flood(1500); before > 150 || after > before+75 {
		t.Errorf("%d rows have missed before the restart, and %d after it", before, after)
	}
}

func TestAFloodThatBeginsAfterARestartTakesOnlyItsHalf(t *testing.T) {
	heavy(t)
	args := savingCache(filepath.Join(t.TempDir(), "snapshot"))
	s := start(t, args...)
	s.dial().expect("add lock 0 0 1\r\nx\r\n", "STORED\r\n")
	c := s.restart(0, args...).dial()
	for i := range 4000 {
		c.set(fmt.Sprint("session:", i), string(soakBytes[:2000]))
	}
	c.wantValue("lock", "x")
}

func TestDamagedEvidenceCostsNoItem(t *testing.T) {
	path := filepath.Join(t.TempDir(), "snapshot")
	s := start(t, savingCache(path)...)
	s.dial().set("key", "value")
	s.stop()
	check(t, os.WriteFile(path+".kinds", []byte(`{"version": 1, "horizon": -1}`), 0o600))
	s = start(t, savingCache(path)...)
	s.dial().wantValue("key", "value")
	if _, err := os.Stat(path + ".kinds"); err == nil || !strings.Contains(s.errors.warnings(), "learned anew") {
		t.Errorf("the file: %v; the warnings: %s", err, s.errors.warnings())
	}
}
