package peer

import (
	"bufio"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"tmcache/actors/internal/rig"
	"tmcache/actors/internal/transfer"
)

// bench is a cache that is warmed from a scripted server.
type bench struct {
	transfer.Receiver
	source *Source
}

// warm starts that. The server lists some keys, and gives the replies that answer returns for an mg that wants a value.
func warm(t *testing.T, keys []string, answer func(key string) string) *bench {
	port, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { _ = port.Close() })
	serve := func(c net.Conn) {
		defer func() { _ = c.Close() }()
		for lines := bufio.NewScanner(c); lines.Scan(); {
			reply := "END\r\n"
			switch words := strings.Fields(lines.Text()); {
			case words[0] == "stats":
				reply = "STAT cmd_get 0\r\nEND\r\n"
			case words[0] == "mn":
				reply = "MN\r\n"
			case words[0] == "lru_crawler":
				reply = "key=" + strings.Join(keys, " exp=-1\nkey=") + " exp=-1\nEND\r\n"
			case words[0] == "mg" && slices.Contains(words, "v"):
				reply = answer(words[1])
			case words[0] == "mg":
				reply = "HD s1\r\n"
			}
			if _, err := io.WriteString(c, reply); err != nil || strings.HasSuffix(reply, "!") {
				return
			}
		}
	}
	go func() {
		for c, err := port.Accept(); err == nil; c, err = port.Accept() {
			go serve(c)
		}
	}()
	clock, b := new(rig.Clock), new(bench)
	pool, c := rig.Partitions(t, clock, "--warm-from", port.Addr().String())
	b.Cache = &transfer.Cache{Config: c, Log: rig.Log, Clock: clock, Partitions: pool}
	server, err := NewServer(c, "own")
	rig.Check(t, err)
	b.source = NewSource(b.Cache, server, false)
	b.Start(0, 0, b.source)
	t.Cleanup(b.Stop)
	return b
}

func hit(size int) string {
	return fmt.Sprintf("VA %d f0 t-1 c1\r\n%s\r\n", size, strings.Repeat("v", size))
}

func TestABadReplyCostsOnlyItsKeyAndIsCounted(t *testing.T) {
	const long = 200_000
	for name, bad := range map[string]string{
		"a long value without its end": strings.TrimSuffix(hit(long), "\r\n") + "vvvvvvvv!",
		"a value that is left out":     "VA 18 f0 t-1 c1\r\n!",
		"a false length":               "VA 2000000000 f0 t-1 c1\r\nabc",
		"an error":                     "SERVER_ERROR out of memory\r\n",
	} {
		b := warm(t, []string{"bad", "good", "user%20name%0A:7"}, func(key string) string {
			if key == "bad" {
				return bad
			}
			return hit(1)
		})
		p := b.source.Progress()
		rig.Eventually(t, "the end", func() bool { return !p.Active() })
		if p.State() != transfer.Partial || p.Items.Load() != 2 || p.LeftOut.Load() != 1 {
			t.Errorf("%s: %d items, %d left out: %s", name, p.Items.Load(), p.LeftOut.Load(), p.Reason())
		}
	}
}

func TestASlowSourceIsWaitedForOnlyByThoseWhoNeedIt(t *testing.T) {
	slow(t)
	frozen := make(chan struct{})
	defer close(frozen)
	b := warm(t, []string{"frozen"}, func(key string) string {
		if key == "frozen" {
			<-frozen
		}
		time.Sleep(20 * time.Millisecond)
		return hit(1)
	})
	if b.Fetch(t.Context(), [][]byte{[]byte("frozen")}, false) {
		t.Error("a key passes for absent")
	}
	var burst sync.WaitGroup
	for i := range 400 {
		burst.Go(func() {
			if !b.Fetch(t.Context(), [][]byte{fmt.Append(nil, "k", i%40)}, true) {
				t.Error("a patient client has no answer")
			}
		})
	}
	burst.Wait()
	b.Stop() // while the source is silent
	if p := b.source.Progress(); p.Items.Load() != 40 || p.Reason() != "it was stopped" {
		t.Error(p.Items.Load(), p.Reason())
	}
}

func TestSpoolsCoverEveryKeyOnceWithinTheirBound(t *testing.T) {
	s, seen := spool{seed: maphash.MakeSeed(), bound: 1000}, map[string]int{}
	for ; s.from < allHashes; s.from = s.to {
		s.bytes, s.to = s.bytes[:0], allHashes
		for i := range 1000 {
			s.add(fmt.Append(nil, "key", i))
		}
		for key := range keysIn(s.bytes) {
			seen[string(key)]++
		}
		if len(s.bytes) > s.bound {
			t.Fatal(len(s.bytes))
		}
	}
	if len(seen) != 1000 || slices.Max(slices.Collect(maps.Values(seen))) != 1 {
		t.Error(seen)
	}
}

func TestOnlyAServerThatGoesOnAnsweringLacksTheMetaCommands(t *testing.T) {
	for _, stops := range []bool{false, true} {
		port, err := net.Listen("tcp", "127.0.0.1:0")
		rig.Check(t, err)
		t.Cleanup(func() { _ = port.Close() })
		serve := func(c net.Conn) {
			defer func() { _ = c.Close() }()
			for lines := bufio.NewScanner(c); lines.Scan() && strings.TrimSpace(lines.Text()) != "mn"; {
				_, _ = io.WriteString(c, "END\r\n")
			}
			if stops {
				_ = port.Close()
			}
		}
		go func() {
			for c, err := port.Accept(); err == nil; c, err = port.Accept() {
				go serve(c)
			}
		}()
		_, c := rig.Partitions(t, new(rig.Clock), "--warm-from", port.Addr().String())
		server, err := NewServer(c, "own")
		rig.Check(t, err)
		source := &Source{server: server, life: t.Context()}
		if _, err := source.dial(); err == nil || errors.Is(err, errUnfit) == stops {
			t.Errorf("of a server that stops (%t), the error is %v", stops, err)
		}
	}
}
