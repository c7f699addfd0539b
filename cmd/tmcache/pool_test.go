package main

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"tmcache/cmd/tmcache/internal/pool"
)

// slowCopy has a copy last for seconds, so that a kill is sure to meet it.
const slowCopy = "--warm-rate=200k"

// wantPlaced fails if a node has a key that a list gives to another, and returns how many keys there are.
func (c *cluster) wantPlaced(names string) (keys int) {
	c.t.Helper()
	list, err := pool.ParseList([]string{c.list(names)})
	check(c.t, err)
	for id, d := range c.nodes {
		if d.cmd.ProcessState != nil {
			continue
		}
		ring := list.Ring(id[:1])
		for line := range strings.Lines(strings.TrimSuffix(talk(c.t, d.address, "lru_crawler mgdump all\r\n"), "EN\r\n")) {
			keys++
			if owner := ring.Owner([]byte(strings.Fields(line)[1])); owner.Address != d.address {
				c.t.Fatalf("%s has a key of %s: %s", id, owner, line)
			}
		}
	}
	return keys
}

func TestAPoolGrowsShrinksAndReplacesNodesUnderLoad(t *testing.T) {
	slow(t)
	t.Run("plain", func(t *testing.T) { testResizes(t) })
	t.Run("with other features", func(t *testing.T) { testResizes(t, otherFeatures...) })
}

var otherFeatures = []string{"--compress", "--snapshot=FILE.snapshot", "--flash=FILE.flash:64m", "--partitions=5", "--event-loop=false", "--warm-rate=2"}

var soak = flag.Duration("soak", 0, "resize a pool at random for so long")

func TestSoakOfAPool(t *testing.T) {
	if *soak == 0 {
		t.Skip("make soak runs this")
	}
	const names = "pqrst"
	random := rand.New(rand.NewPCG(uint64(*soak), 1))
	from := "pq"
	c := newCluster(t, 1, from, otherFeatures...)
	s := openShop(c)
	defer s.stop()
	for start := time.Now(); time.Since(start) < *soak; {
		var to string
		for _, i := range random.Perm(len(names))[:1+random.IntN(len(names))] {
			to += names[i : i+1]
		}
		if to == from {
			continue
		}
		t.Log("to", to)
		c.resize(from, to)
		s.verify(c)
		c.wantPlaced(to)
		from = to
	}
}

func testResizes(t *testing.T, flags ...string) {
	t.Parallel()
	c := newCluster(t, 1, "pqr", flags...)
	s := openShop(c)
	defer s.stop()
	// The last step adds a node, replaces another, and removes a third.
	lists := []string{"pqr", "pqrs", "pqr", "pqrst", "Pqrst", "PQrsu"}
	for i, to := range lists[1:] {
		if out := c.resize(lists[i], to); !strings.Contains(out, "Done. ") {
			t.Fatal(out)
		}
		s.verify(c)
		c.wantPlaced(to)
	}
}

func TestAResizeThatIsKilledAtAnyStepGoesOnOrGoesBack(t *testing.T) {
	slow(t)
	for name, lists := range map[string][2]string{"grow": {"pq", "pqrs"}, "shrink": {"pqrs", "pq"}, "replace": {"pq", "pQ"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := lists[0], lists[1]
			c := newCluster(t, 1, from)
			s := openShop(c)
			defer s.stop()
			for step, finished := 1, false; !finished; step++ {
				for _, goesOn := range []bool{true, false} {
					left := step
					out, _ := c.resizeUntil(c.command(from, to), func(line string) bool {
						if !strings.HasPrefix(line, "plan") && !strings.HasPrefix(line, "ok") {
							left--
						}
						return left == 0
					})
					if finished = strings.Contains(out, "Done."); strings.Contains(out, "tmcache:") {
						t.Fatal(out)
					}
					if goesOn {
						out += c.resize(from, to)
						c.wantPlaced(to)
					}
					if out += c.resize(to, from); t.Failed() || strings.Contains(out, "lost") {
						t.Fatal(out)
					}
					c.wantPlaced(from)
				}
			}
			s.verify(c)
		})
	}
}

func TestWithTwoZonesANodeMayDieOrStallAndReturn(t *testing.T) {
	slow(t)
	c := newCluster(t, 2, "pq")
	s := openShop(c)
	defer s.stop()
	c.nodes["a/p"].wantCondition(t, "replica_refills", "clear")
	c.nodes["a/p"].wantCondition(t, "replica_is_new", "now")
	c.nodes["a/p"].stop(syscall.SIGKILL)
	s.verify(c)
	c.restart("a/p")
	s.verify(c)
	c.awaitNodes()
	c.nodes["a/p"].wantCondition(t, "replica_refills", "now")
	s.verify(c)

	stalled := c.nodes["a/q"]
	stalled.pause()
	time.Sleep(3 * time.Second)
	check(t, stalled.cmd.Process.Signal(syscall.SIGCONT))
	s.verify(c)
	c.awaitNodes()
	s.verify(c)
	stalled.wantCondition(t, "replica_refills", "now")
	if stalled.stat("replica_stalls") != 1 || stalled.stat("curr_items") == 0 || stalled.condition("replica_stalled")["state"] == "clear" {
		t.Error(talk(t, stalled.address, "stats\r\n"))
	}

	for _, step := range [][2]string{{"pq", "pqr"}, {"pqr", "qr"}} {
		c.resize(step[0], step[1])
		s.verify(c)
		c.wantPlaced(step[1])
	}
	joiner := c.nodes["b/r"]
	if state := joiner.condition("replica_refills")["state"]; state == "now" {
		t.Error("a node that has been given its share is said to refill")
	}
	s.stop()
	joiner.expect("flush_all\r\n", "OK\r\n")
	joiner.wantCondition(t, "replica_refills", "now")
}

func TestANodeThatRestartsDuringAResizeServesNothingStale(t *testing.T) {
	slow(t)
	for _, at := range []struct {
		from, to, line string
		signal         syscall.Signal
		loses          bool
	}{
		{"pq", "pqr", "so that clients reach", syscall.SIGKILL, false},
		{"pq", "pqr", "has cut over", syscall.SIGTERM, false},
		{"pq", "pqr", "has cut over", syscall.SIGKILL, true},
		{"pqr", "pq", "sends its items", syscall.SIGKILL, true},
		{"pqr", "pq", "relays to", syscall.SIGKILL, false},
	} {
		t.Run(fmt.Sprint(at.line, " ", at.signal), func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, 1, at.from, slowCopy)
			s := openShop(c)
			defer s.stop()
			c.killAt(at.from, at.to, at.line)
			s.verify(c)
			s.stop()
			c.nodes["a/r"].stop(at.signal)
			c.restart("a/r")
			eventually(t, "the proxies' return to the node", func() bool {
				return !strings.Contains(talk(t, c.address(0), repeat(100, "md k%d\r\n"))+talk(t, c.address(1), repeat(100, "md k%d\r\n")), "ERROR")
			})
			out, finished := c.try(at.from, at.to)
			if !finished && at.loses && strings.Contains(out, "--force") {
				out, finished = c.try(at.from, at.to, "--force")
			}
			if !finished || at.loses != strings.Contains(out, "may have been lost") {
				t.Fatal(out)
			}
			s.lossy = at.loses
			s.readAll(c)
			c.wantPlaced(at.to)
		})
	}
}

func TestADeadNodeIsReplacedOrRemovedOnlyByForce(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pqr")
	s := openShop(c)
	s.stop()
	c.nodes["a/q"].stop(syscall.SIGKILL)
	c.nodes["a/r"].stop(syscall.SIGKILL)
	if out, finished := c.try("pqr", "pQ"); finished || !strings.Contains(out, "does not answer, so its items are lost") {
		t.Fatal(out)
	}
	wantMatches(t, c.resize("pqr", "pQ", "--force"), "may have been lost")
	s.lossy = true
	s.readAll(c)
	if kept := c.wantPlaced("pQ"); kept < len(s.rows)/5 {
		t.Errorf("%d items are left", kept)
	}
}

func TestTheCheckOfAResizeChangesNothing(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pq")
	forNodes := "127.0.0.1:" + c.ports[0][1]
	behind := func(proxy string, more ...string) *daemon {
		return start(t, append([]string{"-m", "64", "--warm-state-file", t.TempDir() + "/state", "--warm-mode", "pool", "--warm-from", proxy}, more...)...)
	}
	inPool := func(more ...string) *daemon { return behind(forNodes, more...) }
	used := inPool()
	used.expect("ms k 1\r\nx\r\n", "HD\r\n")
	for want, node := range map[string]string{
		"needs warm_mode pool":     start(t).address,
		"is not a proxy's port":    behind(c.address(0)).address,
		"cannot reach the pool":    behind("127.0.0.1:" + reservedPort(t)).address,
		"refuses the check":        inPool("-F").address,
		"does not list its keys":   inPool("-X").address,
		"takes values of up to":    inPool("-I", "512k").address,
		"1 items, which it will":   used.address,
		"does not answer":          "127.0.0.1:" + reservedPort(t),
		"is the same server as":    strings.Replace(c.nodes["a/p"].address, "127.0.0.1", "localhost", 1),
		"cannot add or remove a z": "b/" + used.address,
	} {
		if out, finished := c.try("pq", "pq", "--to", node); finished || !strings.Contains(out, want) || strings.Contains(out, "Reloading") {
			t.Errorf("no %q in %s", want, out)
		}
	}
	if out, finished := c.try("p", "pr"); finished || !strings.Contains(out, "neither the old nor the new") {
		t.Error(out)
	}
	if out := c.resize("pq", "pqr", "--dry-run"); !strings.Contains(out, "joins, and takes") || strings.Contains(out, "Reloading") {
		t.Error(out)
	}
	if out, finished := c.try("pq", "pqr", "--reload", "cp $ROUTES "+c.file(0)+".new; mv "+c.file(0)+".new "+c.file(0), "--timeout", "3s"); finished ||
		!strings.Contains(out, c.address(1)+" still uses other routes") || strings.Contains(out, "cut over") {
		t.Error(out)
	}
	used.expect("warm copy\r\nwarm join a/0\r\nmg k\r\n", "SERVER_ERROR a node of a pool begins a move only in tmcache pool resize\r\n"+
		fmt.Sprintf("SERVER_ERROR %s leads to the zone and list a/%s, not to a/0\r\nHD\r\n", forNodes, c.fingerprint("pq")))
}

func (c *cluster) fingerprint(names string) string {
	list, err := pool.ParseList([]string{c.list(names)})
	check(c.t, err)
	return list.Fingerprint()
}

func needProxy(t testing.TB) {
	if os.Getenv("MEMCACHED_PROXY") == "" {
		t.Skip("set MEMCACHED_PROXY to a memcached that was built with --enable-proxy")
	}
}

func TestTheRealProxyHashesAsTheResizeDoes(t *testing.T) {
	needProxy(t)
	const names, keys = "cdefghijklmnopqrstuvwxyz", 300_000
	c := newCluster(t, 1, names)
	if reply := talk(t, c.address(0), repeat(keys, "ms key:%d 1 q\r\nx\r\n")+"mn\r\n"); reply != "MN\r\n" {
		t.Fatalf("%.100s", reply)
	}
	if n := c.wantPlaced(names); n != keys {
		t.Errorf("%d keys are stored", n)
	}
}

func TestWhatTheRealProxysReplicasDoToConditionalWrites(t *testing.T) {
	needProxy(t)
	c := newCluster(t, 2, "p")
	first, second := c.nodes["a/p"], c.nodes["b/p"]
	proxy, err := dialText(c.address(1), time.Minute)
	check(t, err)
	want := func(request, want string) string {
		t.Helper()
		got, err := proxy.exchange(request + "\r\n")
		if check(t, err); !strings.HasPrefix(got, want) {
			t.Fatalf("%q gets %q", request, got)
		}
		return got
	}
	want("add lock 0 0 1\r\nx", "STORED")
	want("set n 0 0 1\r\n5", "STORED")
	first.expect("flush_all\r\n", "OK\r\n")
	want("add lock 0 0 1\r\ny", "NOT_STORED")
	want("ms lock 1 ME\r\ny", "NS")
	want("add n 0 0 1 noreply\r\n0\r\nmn", "MN")
	want("incr n 1", "6")
	want(fmt.Sprintf("cas n 0 0 1 %s\r\n7", strings.Fields(want("gets n", "VALUE"))[4]), "STORED")
	want("add quiet 0 0 1 noreply\r\n1\r\nincr quiet 1", "2")

	first.expect("flush_all\r\n", "OK\r\n")
	want("ma quiet N0 J100 v", "VA 1\r\n3")
	want("mg quiet N30 v", "VA 1\r\n3")
	want("ms quiet 1 ME Oabc k\r\nx", "NS Oabc kquiet")
	first.expect("mg quiet\r\n", "EN\r\n")
	(&daemon{t: t, address: c.address(1)}).expect("add p 0 0 1\r\n1\r\nincr p 1\r\nget p\r\ndelete p\r\nadd p 0 0 1\r\n1\r\ndelete p\r\nget p\r\n",
		"STORED\r\n2\r\nVALUE p 0 1\r\n2\r\nEND\r\nDELETED\r\nSTORED\r\nDELETED\r\nEND\r\n")

	want("set k 0 0 1\r\n1", "STORED")
	cas := strings.Fields(want("gets k", "VALUE"))[4]
	want("cas k 0 0 1 "+cas+"\r\n2", "STORED")
	want("cas k 0 0 1 "+cas+"\r\n3", "EXISTS")
	want("get k", "VALUE k 0 1\r\n2")
	second.expect("mg k v\r\n", "VA 1\r\n2\r\n")
	casOf := func() string { return strings.Fields(want("gets k", "VALUE"))[4] }
	want("ms k 1 F7 T100 q C"+casOf()+"\r\n4\r\nmn", "MN")
	second.expect("mg k v f\r\n", "VA 1 f7\r\n4\r\n")
	want("cas k 8 100 1 "+casOf()+" noreply\r\n5\r\nmn", "MN")
	second.expect("mg k v f\r\n", "VA 1 f8\r\n5\r\n")
	want("ms k 1 MA C"+casOf()+"\r\n6", "HD")
	second.expect("mg k\r\n", "EN\r\n")
	want("cas k 0 0 1 "+casOf()+"\r\n7", "STORED")
	second.expect("mg k\r\n", "EN\r\n") // an add there could undo another client's delete

	want("set own 0 0 1\r\n1", "STORED")
	before := first.stat("cmd_get")
	if want("get own", "VALUE"); first.stat("cmd_get") != before {
		t.Error("a hit has left its zone")
	}
}

func TestRivalsWithCasLeaveNoOlderValueInTheOtherZone(t *testing.T) {
	needProxy(t)
	const rivals, keys, each = 6, 300, 3
	c := newCluster(t, 2, "p")
	talk(t, c.address(0), repeat(keys, "set n%d 0 0 1\r\n0\r\n"))
	var all sync.WaitGroup
	for rival := range rivals {
		proxy, err := dialText(c.address(rival%2), time.Minute)
		check(t, err)
		all.Go(func() {
			for done := 0; done < keys*each; {
				key := fmt.Sprint("n", done/each)
				reply, err := proxy.exchange("gets " + key + "\r\n")
				var cas, n uint64
				if _, bad := fmt.Sscanf(reply, "VALUE "+key+" 0 %d %d\n%d", new(int), &cas, &n); bad != nil {
					t.Error(reply, err)
					return
				}
				value := fmt.Sprint(n + 1)
				if reply, _ = proxy.exchange(fmt.Sprintf("cas %s 0 0 %d %d\r\n%s\r\n", key, len(value), cas, value)); reply == "STORED\r\n" {
					done++
				}
			}
		})
	}
	all.Wait()
	for id, node := range c.nodes {
		reply := talk(t, node.address, repeat(keys, "mg n%d v\r\n"))
		right, missing := strings.Count(reply, fmt.Sprintf("\n%d\r\n", rivals*each)), strings.Count(reply, "EN\r\n")
		t.Logf("%s lacks %d of %d keys", id, missing, keys)
		if right+missing != keys || missing > 0 && id == "a/p" {
			t.Errorf("%s has %d right values, and lacks %d", id, right, missing)
		}
	}
}

func TestTheRealProxyHidesADeadNodeFromReadsAndQuietWrites(t *testing.T) {
	needProxy(t)
	c := newCluster(t, 1, "p")
	c.nodes["a/p"].stop(syscall.SIGKILL)
	proxy, err := dialText(c.address(0), time.Minute)
	check(t, err)
	for request, want := range map[string]string{
		"get a b": "END", "mg a v Ox k": "EN Ox ka", "mg a v q\r\nmn": "MN", "set a 0 0 1 noreply \r\nx\r\ndelete a noreply\r\nmn": "MN", "add a 0 0 1\r\nx": "SERVER_ERROR backend failure",
	} {
		if got, err := proxy.exchange(request + "\r\n"); got != want+"\r\n" {
			t.Errorf("%q gets %q, %v", request, got, err)
		}
	}
	_, _ = io.WriteString(proxy, "delete a noreply\r\n")
	time.Sleep(100 * time.Millisecond) // so that the empty reply is written by itself
	if got, err := proxy.exchange("mn\r\n"); got != "MN\r\n" {
		t.Error(got, err)
	}
}

func TestTheRealProxyOutlivesRoutesThatAreBrokenOrOld(t *testing.T) {
	needProxy(t)
	c := newCluster(t, 1, "p")
	first, _ := run(t, program, "pool", "routes", c.list("p"))
	c.resize("p", "pq")
	older, err := os.ReadFile(c.file(0))
	check(t, err)
	c.resize("pq", "pqr")
	before := talk(t, c.address(0), "stats proxyfuncs\r\n")
	last, _ := run(t, program, "pool", "routes", c.list("pqr"))
	for _, text := range [][]byte{older, older[:len(older)/2], nil, []byte(last), []byte(first)} {
		check(t, os.WriteFile(c.file(0), text, 0o644))
		time.Sleep(2 * time.Second)
		if now := talk(t, c.address(0), "stats proxyfuncs\r\n"); strings.Fields(now)[1] != strings.Fields(before)[1] {
			t.Fatal(now)
		}
	}
	c.proxies[0].stop(syscall.SIGKILL)
	wantMatches(t, c.proxies[0].log.String(), "older than the last resize.*\n(.*incomplete.*\n){2}.*older than the last resize.*\n$")
}

func TestANodeThatWasForcedOutJoinsAfresh(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pq", "--snapshot=FILE.snapshot", slowCopy)
	s := openShop(c)
	s.stop()
	c.killAt("pq", "pqr", "has cut over")
	c.nodes["a/r"].stop(syscall.SIGTERM)
	c.resize("pqr", "pq", "--force")
	s = openShop(c)
	defer s.stop()
	c.restart("a/r")
	c.resize("pq", "pqr")
	s.verify(c)
}

func TestANodeThatLeavesKeepsItsItemsThroughAHandOver(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pqr", "--snapshot=FILE.snapshot", slowCopy)
	s := openShop(c)
	defer s.stop()
	c.killAt("pqr", "pq", "sends its items")
	leaver := c.nodes["a/r"]
	for _, d := range c.nodes {
		d.expect("delete_prefix unrelated:\r\n", "DELETED 0\r\n")
	}
	check(t, leaver.cmd.Process.Signal(syscall.SIGUSR2))
	leaver.await(`(?s)listening.*listening`)
	wantMatches(t, c.resize("pqr", "pq"), `Done\. `)
	s.verify(c)
}

// A node without replica_delay stands for one that runs while the network to it fails.
func TestTheRealProxyDeletesWhatANodeHasMissed(t *testing.T) {
	needProxy(t)
	c := newCluster(t, 2, "p", "--replica-delay", "0")
	proxy, err := dialText(c.address(0), time.Minute)
	check(t, err)
	ask := func(request string) string {
		reply, err := proxy.exchange(request)
		check(t, err)
		return reply
	}
	ask("ms k 1\r\n1\r\n")
	away := c.nodes["a/p"]
	away.pause()
	for range 3 {
		ask("ms other 1\r\n1\r\n")
	}
	ask("ms k 1\r\n2\r\n")
	check(t, away.cmd.Process.Signal(syscall.SIGCONT))
	out, _ := c.try("p", "pq", "--dry-run")
	wantMatches(t, out, `failed .* writes that a node has missed`)
	eventually(t, "the delete", func() bool {
		if reply := ask("mg k v\r\n"); reply != "VA 1\r\n2\r\n" {
			t.Fatal(reply)
		}
		return talk(t, away.address, "mg k\r\n") == "EN\r\n"
	})
}

func TestAReplicaHasNoSnapshotAndIsNotReadyAtFirst(t *testing.T) {
	for _, args := range []string{"--replica-delay 5 --snapshot file", "--replica-delay 1", "--warm-mode pool"} {
		if out, code := run(t, program, strings.Fields("--check "+args)...); code != exitUsage || strings.Contains(out, "unknown") {
			t.Errorf("%s: %s", args, out)
		}
	}
	d := start(t, "--replica-delay", "60", "--admin", "127.0.0.1:0")
	d.expect("ms k 1\r\nx\r\nget k\r\n", strings.Repeat("SERVER_ERROR this replica does not serve yet\r\n", 2))
	if status, body := d.fetch("GET", "/readyz"); status != http.StatusServiceUnavailable {
		t.Error(status, body)
	}
	if out, code := run(t, program, "health", "--server", d.address); code != 1 || !strings.Contains(out, "not ready") {
		t.Error(code, out)
	}
}

func TestThePoolCommandRefusesBadInput(t *testing.T) {
	for args, want := range map[string]string{
		"": "want pool routes", "routes": "no node", "routes a a": "another node", "routes c/host": "zone a or b", "routes host:0": "is not HOST", "routes b/host": "zone a",
		"routes x=]]": "is not HOST", "resize --from a --to b": "--proxy", "resize --from a --to b --proxy p": "--reload", "resize --to b --proxy p --dry-run": "--from",
	} {
		if out, err := exec.Command(program, strings.Fields("pool "+args)...).CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: %s", args, out)
		}
	}
}

func TestAResizeTellsOfANodeThatStaysAndHasCrashed(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pq")
	openShop(c).stop()
	// The last reload waits for the restart, so that no step meets a dead node.
	gate := filepath.Join(c.folder, "gate")
	cmd := c.command("pq", "pqr")
	at := slices.Index(cmd.Args, "--reload") + 1
	cmd.Args[at] = fmt.Sprintf("while [ -e %[1]s.armed ] && [ ! -e %[1]s ]; do sleep 0.05; done; touch %[1]s.armed; %s", gate, cmd.Args[at])
	out, finished := c.resizeUntil(cmd, func(line string) bool {
		if strings.Contains(line, "with one list") {
			c.nodes["a/p"].stop(syscall.SIGKILL)
			c.restart("a/p")
			check(t, os.WriteFile(gate, nil, 0o600))
		}
		return false
	})
	wantMatches(t, out, c.nodes["a/p"].address+" has restarted during the resize", "may have been lost")
	if !finished {
		t.Error(out)
	}
}

func TestAResizeTellsOfSmallItemsThatPushEachOtherOut(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "p", "-m", "16", "--policy", "lru")
	talk(t, c.address(0), repeat(17_000, "ms k%d 1000\r\n"+strings.Repeat("v", 1000)+"\r\n"))
	locks := repeat(300, "add lock%d 0 0 36\r\n"+strings.Repeat("x", 36)+"\r\n")
	talk(t, c.address(0), locks)
	c.list("P")
	c.nodes["a/P"].expect("cache_memlimit 14\r\n", "OK\r\n")
	wantMatches(t, c.resize("p", "P"), `has evicted \d+ items`, "may have been lost")
	if held := strings.Count(talk(t, c.address(0), locks), "NOT_STORED"); held != 300 {
		t.Errorf("%d locks are still held", held)
	}
}

// sendToOwners sends a request for each of so many keys straight to its node, which is quicker than the stand-in.
func (c *cluster) sendToOwners(names string, keys int, prefix, format string) {
	list, err := pool.ParseList([]string{c.list(names)})
	check(c.t, err)
	ring, requests := list.Ring("a"), map[string][]byte{}
	for i := range keys {
		key := fmt.Sprint(prefix, i)
		owner := ring.Owner([]byte(key)).Address
		requests[owner] = fmt.Appendf(requests[owner], format, key)
	}
	for owner, text := range requests {
		talk(c.t, owner, string(text))
	}
}

func TestAFullPoolThatShrinksKeepsItsLocksAndItsRecentItems(t *testing.T) {
	slow(t)
	for from, flags := range map[string]string{"pq": "-m 16", "pqrs": "-m 16 --policy lru", "pqr": "-m 16 --flash=FILE.flash:32m"} {
		t.Run(from, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, 1, from, strings.Fields(flags)...)
			value := strings.Repeat("v", 1000)
			c.sendToOwners(from, 40_000*len(from)/2, "old:", "ms %s 1000 q\r\n"+value+"\r\nmg %[1]s\r\n")
			time.Sleep(2 * time.Second) // the time of a use is known to the second
			locks := repeat(300, "add lock%d 0 0 36\r\n"+strings.Repeat("x", 36)+"\r\n")
			c.sendToOwners(from, 3000, "recent:", "ms %s 1000\r\n"+value+"\r\n")
			talk(t, c.address(0), locks)
			out := c.resize(from, "p")
			if !strings.Contains(flags, "flash") { // which makes room by itself
				wantMatches(t, out, `had no room for \d+ items`, "may have been lost")
			}
			stays := c.nodes["a/p"]
			recent := strings.Count(talk(t, stays.address, repeat(3000, "mg recent:%d\r\n")), "HD")
			if held := strings.Count(talk(t, stays.address, locks), "NOT_STORED"); held != 300 || recent != 3000 {
				t.Errorf("%d locks are still held, and %d recent items are left", held, recent)
			}
			stays.wantCondition(t, "flooded", "clear")
		})
	}
}

func TestANodeThatJoinsTellsOfAnOldOwnerThatHasDied(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 1, "pq")
	c.try("pq", "pqr", "--reload", "false") // which leaves the new node relaying
	joiner := c.nodes["a/r"]
	c.nodes["a/p"].stop(syscall.SIGKILL)
	talk(t, joiner.address, repeat(20, "md k%d\r\n"))
	joiner.wantCondition(t, "relay_errors", "now")
	joiner.expect("warm copy force\r\n", "OK\r\n")
	talk(t, joiner.address, repeat(20, "mg k%d\r\n"))
	joiner.wantCondition(t, "fetches_fail", "now")
}

func TestAReplicaSeesNoFlood(t *testing.T) {
	slow(t)
	t.Parallel()
	d := start(t, "-m", "16", "--replica-delay", "3")
	eventually(t, "a node that serves", func() bool { return d.stat("replica_rejoining") == 0 })
	value := strings.Repeat("v", 1000)
	talk(t, d.address, repeat(8000, "ms row:%d 1000 q\r\n"+value+"\r\nmg row:%[1]d\r\n")+repeat(10_000, "ms session:%d 1000 q\r\n"+value+"\r\n"))
	if kept := strings.Count(talk(t, d.address, repeat(10_000, "mg session:%d\r\n")), "HD"); kept != 10_000 {
		t.Errorf("%d sessions are left", kept)
	}
}

func TestAShrinkThatFitsLosesNothingThoughItIsKilled(t *testing.T) {
	slow(t)
	t.Parallel()
	const items = 11_000
	c := newCluster(t, 1, "pqr", "-m", "16")
	c.sendToOwners("pqr", items, "k", "ms %s 1000 q\r\n"+strings.Repeat("v", 1000)+"\r\n")
	c.killAt("pqr", "p", "sends its items")
	wantMatches(t, c.resize("pqr", "p"), `Done\. `)
	if kept := c.wantPlaced("p"); kept != items {
		t.Errorf("%d items are left", kept)
	}
}

func TestANodeThatJoinsWithAFullFlashFileTakesTheLocks(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "p", "-m", "16", "--flash=FILE.flash:32m")
	locks := repeat(300, "add lock%d 0 0 36\r\n"+strings.Repeat("x", 36)+"\r\n")
	talk(t, c.address(0), locks)
	c.nodes["a/p"].expect("cache_memlimit 512\r\n", "OK\r\n") // it gets the fillers too
	// A reload that reports a failure ends the resize while the new node relays.
	before := talk(t, c.address(0), "stats proxyfuncs\r\n")
	cmd := c.command("p", "pq")
	cmd.Args[slices.Index(cmd.Args, "--reload")+1] += " false"
	c.resizeUntil(cmd, func(string) bool { return false })
	eventually(t, "the reload", func() bool { return talk(t, c.address(0), "stats proxyfuncs\r\n") != before })
	joiner := c.nodes["a/q"]
	joiner.expect("warm copy force\r\n", "OK\r\n")
	eventually(t, "a full file", func() bool {
		talk(t, joiner.address, repeat(100, fmt.Sprint("ms filler", time.Now().UnixNano(), "-%d 50000 q\r\n", strings.Repeat("v", 50_000), "\r\n"))+"mn\r\n")
		return joiner.stat("extstore_pages_free") == 0
	})
	c.resize("p", "pq")
	if held := strings.Count(talk(t, c.address(0), locks), "NOT_STORED"); held != 300 {
		t.Errorf("%d locks are still held", held)
	}
}

func TestAResizeOfAFullPoolEndsAndTellsOfWhatHadNoRoom(t *testing.T) {
	slow(t)
	t.Parallel()
	c := newCluster(t, 1, "pq", "-m", "16")
	talk(t, c.address(0), repeat(600, "ms k%d 100000\r\n"+strings.Repeat("v", 100_000)+"\r\n"))
	locks := repeat(300, "add lock%d 0 0 36\r\n"+strings.Repeat("x", 36)+"\r\n")
	talk(t, c.address(0), locks)
	c.list("Q")
	c.nodes["a/Q"].expect("cache_memlimit 14\r\n", "OK\r\n") // as new keys would have taken its room
	wantMatches(t, c.resize("pq", "pQ"), `has left \d+ items behind`, "may have been lost")
	if held := strings.Count(talk(t, c.address(0), locks), "NOT_STORED"); held != 300 {
		t.Errorf("%d locks are still held", held)
	}

	c.nodes["a/q"].expect("cache_memlimit 8\r\n", "OK\r\n")
	if out, finished := c.try("pQ", "pq"); finished || !strings.Contains(out, "so some will be lost; --force") {
		t.Error(out)
	}
	wantMatches(t, c.resize("pQ", "p"), "warning .* so some will be lost", `may have been lost\. The pool has 1 node\.`)
}
