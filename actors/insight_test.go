package actors

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance {
		t.Errorf("%s is %g, want %g within %g", what, got, want, tolerance)
	}
}

func TestTheHotKeyIsFirstAndIsForgotten(t *testing.T) {
	s := start(t, "-m", "64")
	c, random, hot := s.dial(), rand.New(rand.NewPCG(1, 1)), base64.StdEncoding.EncodeToString([]byte("hot \r\n%\xff"))
	if status := s.group("hotkeys")["status"]; status != "too_little_data" {
		t.Errorf("with no traffic the status is %s", status)
	}
	c.expect("ms "+hot+" 1 b\r\nx\r\n", "HD\r\n")
	for range 30 {
		var request []byte
		for range 1000 {
			request = append(request, "mg "+hot+" b v\r\n"...)
			for range 9 {
				request = fmt.Appendf(request, "mg k%d q v\r\n", random.IntN(100_000))
			}
		}
		c.expect(string(request)+"mn\r\n", strings.Repeat("VA 1\r\nx\r\n", 1000)+"MN\r\n")
		s.advance(time.Second)
		s.tick()
	}
	if got := s.group("hotkeys"); got["1:key"] != "hot%20%0D%0A%25%FF" || got["status"] != "ok" {
		t.Errorf("got %v", got)
	}
	near(t, "its gets", s.figure("hotkeys", "1:gets_per_second"), 1000, 200)
	near(t, "its bytes", s.figure("hotkeys", "1:bytes_per_second"), 1000, 200)
	near(t, "the timed requests", s.figure("latency", "count"), 300_000, 150_000)
	if s.advance(80 * time.Second); s.group("hotkeys")["1:key"] != "" || s.group("latency")["samples"] != "0" {
		t.Errorf("after 80 seconds: %v", s.group("hotkeys"))
	}
}

func TestMemoryByPrefix(t *testing.T) {
	s := start(t, "-m", "128", "-I", "16m", "-D", "/", "--prefix-depth", "2", "--stats-detail=false")
	c, truth := s.dial(), map[string][2]float64{}
	for prefix, shape := range map[string][2]int{"1/small": {150_000, 60}, "1/medium": {3000, 7000}, "huge": {2, 6 << 20}, "(none)": {4000, 2000}} {
		before := s.stat("bytes")
		c.fill(strings.Replace("/"+prefix+"/", "/(none)/", "bare", 1), shape[0], shape[1], "")
		truth[prefix] = [2]float64{float64(shape[0]), float64(s.stat("bytes") - before)}
	}
	for i := range 5000 {
		c.send(fmt.Sprintf("ms endless%d/x 1 q\r\nx\r\n", i))
	}
	c.present("/1/medium/", 6000)
	got := s.group("prefixes")
	for i, prefix := range []string{"1/medium", "1/small", "huge", "(none)"} {
		figure := func(name string) float64 { n, _ := strconv.ParseFloat(got[fmt.Sprint(i+1, ":", name)], 64); return n }
		if got[fmt.Sprint(i+1, ":prefix")] != prefix {
			t.Fatalf("got %v", got)
		}
		near(t, prefix+"'s items", figure("items"), truth[prefix][0], truth[prefix][0]/10)
		near(t, prefix+"'s bytes", figure("bytes"), truth[prefix][1], truth[prefix][1]/10)
	}
	for range 10 {
		c.present("/1/medium/", 6000)
		s.tick()
	}
	near(t, "the hit ratio", s.figure("prefixes", "1:hit_ratio"), 0.5, 0.1)
}

func TestTheCausesOfMisses(t *testing.T) {
	s := start(t, "-m", "16", "--policy", "lru")
	c := s.dial()
	c.fill("flushed", 10_000, 10, "")
	c.expect("flush_all\r\n", "OK\r\n")
	c.fill("evicted:", 30_000, 100, "T100")
	s.advance(30 * time.Second)
	c.fill("filler", 150_000, 100, "")
	c.fill("expired", 25_000, 10, "T5")
	c.fill("deleted", 15_000, 10, "")
	c.expect("delete_prefix deleted\r\n", "DELETED 15000\r\n")
	s.advance(6 * time.Second)
	counts := map[string]int{"flushed": 10_000, "evicted:": 30_000, "expired": 25_000, "deleted": 15_000, "unknown": 20_000}
	for prefix, count := range counts {
		c.present(prefix, count)
	}
	for prefix, count := range counts {
		near(t, prefix, s.figure("misses", strings.TrimSuffix(prefix, ":")), float64(count)/100_000, 0.1)
	}
	near(t, "evictions", s.figure("ages", "count"), float64(s.stat("evictions")), 0)
	near(t, "those after 16 seconds", s.figure("ages", "count")-s.figure("ages", "le_16_seconds"), 30_000, 0)
	near(t, "evicted_nonzero", s.figure("items", "items:1:evicted_nonzero"), 30_000, 0)
	near(t, "age", s.figure("items", "items:1:age"), 6, 0)
	c.fill("late", 50_000, 100, "")
	near(t, "evicted_time", s.figure("items", "items:1:evicted_time"), 6, 0)
}

func (c *testClient) wantLines(patterns ...string) {
	c.t.Helper()
	for _, pattern := range patterns {
		if line := c.line(); !regexp.MustCompile(`^ts=\d+\.\d{6} gid=\d+ type=` + pattern + `$`).MatchString(line) {
			c.t.Fatalf("got %q, want %q", line, pattern)
		}
	}
}

func TestWatch(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport, "-m", "2", "-I", "64k", "--policy", "lru", "--partitions", "1")
		items, evictions, connections := s.dial(), s.dial(), s.dial()
		items.expect("watch nonsense\r\nwatch fetchers mutations deletions\r\n", "ERROR\r\nOK\r\n")
		evictions.expect("watch evictions\r\n", "OK\r\n")
		connections.expect("watch connevents\r\nget ignored\r\n", "OK\r\n")
		c := s.dial()
		c.expect("set a#b 0 50 2\r\nxy\r\nmg a#b v\r\nmd a#b\r\n", "STORED\r\nVA 2\r\nxy\r\nHD\r\n")
		found := `item_get key=a%23b status=found clsid=1 cfd=5 size=2`
		items.wantLines(`item_get key=a%23b status=not_found clsid=0 cfd=5 size=0`, `item_store key=a%23b status=stored cmd=set ttl=50 clsid=1 cfd=5 size=2`,
			found, found, `deleted key=a%23b cmd=md clsid=1 size=2`)
		c.fill("k", 300, 10_000, "")
		evictions.wantLines(`eviction key=k0 fetch=no ttl=-1 la=0 clsid=1 size=10000`)
		c.send("quit\r\n")
		connections.wantLines(`conn_new rip=127.0.0.1 rport=\d+ transport=tcp cfd=5`, `conn_close rip=127.0.0.1 rport=\d+ transport=tcp reason=normal cfd=5`)
		check(t, errors.Join(items.Close(), evictions.Close()))
		eventually(t, "one watcher", func() bool { return s.stat("log_watchers") == 1 })
	})
}

func TestASlowWatcherIsToldWhatItLost(t *testing.T) {
	const gets = 100_000
	s := start(t)
	watcher := s.dial()
	watcher.expect("watch\r\n", "OK\r\n")
	s.dial().present(strings.Repeat("k", 200), gets)
	lines, skipped := 0, 0
	for lines+skipped < gets {
		if count, found := strings.CutPrefix(watcher.line(), "skipped="); found {
			n, _ := strconv.Atoi(count)
			skipped += n
		} else {
			lines++
		}
	}
	if skipped == 0 || lines+skipped != gets {
		t.Errorf("%d lines came, and %d were skipped", lines, skipped)
	}
}

func TestStatsDetail(t *testing.T) {
	c := start(t).dial()
	traffic, replies := "ms a:1 1\r\nx\r\nget a:2 b:1 bare\r\nmg a:1 v\r\nmd a:1\r\n", "HD\r\nEND\r\nVA 1\r\nx\r\nHD\r\n"
	dump := "PREFIX a get 2 hit 1 set 1 del 1\r\nPREFIX b get 1 hit 0 set 0 del 0\r\nEND\r\n"
	c.expect(traffic+"stats detail on\r\n"+traffic+"stats detail off\r\n"+traffic+"stats detail dump\r\n", replies+"OK\r\n"+replies+"OK\r\n"+replies+dump)
	c.expect("stats reset\r\nstats detail dump\r\nstats detail\r\n", "RESET\r\nEND\r\nCLIENT_ERROR usage: stats detail on|off|dump\r\n")
	start(t, "-D", ":").dial().expect(traffic+"stats detail dump\r\n", replies+dump)
}

func TestCommandsThatShowKeysCanBeRefused(t *testing.T) {
	const noWatch = "CLIENT_ERROR watch commands not allowed\r\n"
	start(t, "-W").dial().expect("watch connevents\r\n", noWatch)
	start(t, "-X").dial().expect("stats hotkeys\r\nstats prefixes\r\nstats detail dump\r\nwatch\r\nwatch connevents\r\n",
		"CLIENT_ERROR stats hotkeys not allowed\r\nCLIENT_ERROR stats prefixes not allowed\r\nCLIENT_ERROR stats detail not allowed\r\n"+noWatch+"OK\r\n")
}

func TestWatchLogsTheItemThatARequestHasMade(t *testing.T) {
	s := start(t)
	watcher, c := s.dial(), s.dial()
	watcher.expect("watch mutations deletions\r\n", "OK\r\n")
	c.expect("ms k 2 T50\r\nxy\r\nappend k 0 0 1\r\nz\r\nmd k x\r\nma n N30 J100\r\n", "HD\r\nSTORED\r\nHD\r\nHD\r\n")
	watcher.wantLines(`item_store key=k status=stored cmd=set ttl=50 .* size=2`, `item_store key=k status=stored cmd=append ttl=50 .* size=3`,
		`item_store key=k status=stored cmd=set ttl=0 .* size=0`, `deleted key=k cmd=md clsid=1 size=3`, `item_store key=n status=stored cmd=add ttl=30 .* size=3`)
}

// memcached-tool calls a class full if these two are equal.
func TestOnlyAFullCacheHasUsedAllItsChunks(t *testing.T) {
	s := start(t, "-m", "8")
	for _, count := range []int{10, 20_000} {
		s.dial().fill("k", count, 1000, "")
		if slabs := s.group("slabs"); (slabs["1:used_chunks"] == slabs["1:total_chunks"]) != (count > 10) {
			t.Errorf("after %d items: %v", count, slabs)
		}
	}
}

func TestAPasswordThatEndsInASpaceGetsAWarning(t *testing.T) {
	for accounts, want := range map[string]bool{"ann:secret \n": true, "ann:two words\n": false} {
		if warnings := start(t, "-Y", writeFile(t, "accounts", accounts)).errors.warnings(); strings.Contains(warnings, "space") != want {
			t.Errorf("%q: %q", accounts, warnings)
		}
	}
}
