package actors

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"tmcache/wire"
)

// heir is a successor in the same process.
type heir struct {
	from    Descriptors
	failure error // of Take
}

func (*heir) Ready() error   { return nil }
func (*heir) Stopping() bool { return false }

func (h *heir) Take(all Descriptors) error {
	h.from = Descriptors{}
	for name, fds := range all {
		for i := 0; i < len(fds) && h.failure == nil; i++ {
			fd, _ := unix.Dup(fds[i])
			h.from[name] = append(h.from[name], fd)
		}
	}
	return h.failure
}

// handOver returns the next server, which has this one's connections.
func (s *testServer) handOver(args ...string) *testServer {
	s.t.Helper()
	var h heir
	check(s.t, s.HandOver(&h))
	s.stopped = true
	return s.succeed(h.from, args...)
}

func (s *testServer) succeed(from Descriptors, args ...string) *testServer {
	next := inherit(s.t, from, append(args, "--snapshot="+s.config.Snapshot)...)
	next.clock.Epoch.Store(s.clock.Epoch.Load() + s.clock.Millis.Load())
	return next.start()
}

func TestAHandOverAtAnyByteLosesNothing(t *testing.T) {
	long := string(soakBytes[:300_000])
	text := "set a 0 0 2\r\nxy\r\nget a b a\r\nset big 0 0 2000000\r\n" + strings.Repeat("x", 2_000_000) + "\r\nms long 300000\r\n" + long + "\r\nappend a 0 0 1\r\nz\r\nmg long v\r\nmg a v\r\n"
	want := "STORED\r\nVALUE a 0 2\r\nxy\r\nVALUE a 0 2\r\nxy\r\nEND\r\nSERVER_ERROR object too large for cache\r\nHD\r\nSTORED\r\nVA 300000\r\n" + long + "\r\nVA 3\r\nxyz\r\n"
	eachTransport(t, func(t *testing.T, transport string) {
		s := startSaving(t, transport)
		c, sent := s.dial(), 0
		for _, cut := range []int{3, 14, 16, 24, 40, 1_000_000, 2_000_060, 2_100_000, 2_300_068, len(text) - 20, len(text) - 1} {
			c.send(text[sent:cut])
			eventually(t, "the read", func() bool { return s.stat("bytes_read") >= int64(cut-sent) })
			s, sent = s.handOver(transport), cut
		}
		c.expect(text[sent:], want)
	})
}

func TestAHandOverKeepsRepliesThatAreNotBeingRead(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := startSaving(t, transport)
		c, value := s.dial(), string(soakBytes[:100_000])
		c.set("k", value)
		c.send("get" + strings.Repeat(" k", 200) + "\r\n" + strings.Repeat("ma n N0 J1 v\r\nmg k v\r\n", 100) + "quit\r\n")
		for i := range 200 {
			if i%50 == 0 {
				s = s.handOver(transport)
			}
			c.expect("", "VALUE k 0 100000\r\n"+value+"\r\n")
		}
		c.expect("", "END\r\n")
		for n := 1; n <= 100; n++ {
			if n%33 == 0 {
				s = s.handOver(transport)
			}
			c.expect("", fmt.Sprintf("VA %d\r\n%d\r\nVA 100000\r\n%s\r\n", len(fmt.Sprint(n)), n, value))
		}
		c.expectClosed()
	})
}

func TestAConnectionKeepsItsProtocolAndItsLogin(t *testing.T) {
	accounts := writeFile(t, "accounts", "user:secret\n")
	s := start(t, "-Y", accounts)
	known, stranger, binary := s.dial(), s.dial(), s.dial()
	known.expect("set a 0 0 11\r\nuser secret\r\n", "STORED\r\n")
	cas := known.ask("ms k 1 c\r\nx")
	version := "\x80\x0b" + strings.Repeat("\x00", 22)
	binary.expect(version+version[:5], "\x81\x0b")
	s.handOver("-Y", accounts, "-c", "1", "--partitions", "1")
	known.expect("mg k\r\n", "EN\r\n")
	if known.ask("ms k 1 c\r\nx") == cas {
		t.Error("a cas value comes twice")
	}
	stranger.expect("mg k\r\n", "CLIENT_ERROR unauthenticated\r\n")
	_, _ = binary.in.Discard(22 + len(wire.ProtocolVersion))
	binary.expect(version[5:], "\x81\x0b")
}

func TestAHandOverThatFailsChangesNothing(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		args := []string{transport, "-m", "4", "--partitions", "1", flashFile(t, "32m")}
		s := startSaving(t, args...)
		c := s.dial()
		values := c.records("k", 2000, 0, 4000)
		s.settle()
		before := c.intact("k", values)
		c.send("set half 0 0 2\r\nx")
		if err := s.HandOver(&heir{failure: io.ErrClosedPipe}); !errors.Is(err, io.ErrClosedPipe) {
			t.Fatal(err)
		}
		if _, err := os.Stat(s.config.Snapshot); err == nil {
			t.Error("a crash would bring the snapshot back")
		}
		c.expect("y\r\n", "STORED\r\n")
		s.dial().wantValue("half", "xy")
		s.handOver(args...)
		if after := c.intact("k", values); after < before*9/10 || before < 1000 {
			t.Errorf("%d of %d values are left", after, before)
		}
	})
}

func TestAStateThatCannotBeReadCostsOnlyTheConnections(t *testing.T) {
	s := startSaving(t)
	c := s.dial()
	c.set("k", "x")
	var h heir
	check(t, s.HandOver(&h))
	s.stopped = true
	_, err := unix.Pwrite(h.from[stateName][0], []byte(`{"version":2`), 0)
	check(t, err)
	next := s.succeed(h.from)
	c.expectClosed()
	next.dial().wantValue("k", "x")
}

func TestStalenessIsBoundedOnlyOnceAConnectionHasClosed(t *testing.T) {
	bounds := []string{"--snapshot-max-ttl", "100", "--snapshot-skip", "session:,lock:", "--snapshot-max-age", "60"}
	s := startSaving(t)
	c := s.dial()
	c.fill("k", 1000, 1, "")
	c.fill("session:", 10, 1, "")
	s.dial().expect("watch\r\n", "OK\r\n")
	s = s.handOver(bounds...)
	c.expect("mg session:1 t\r\n", "HD t-1\r\n")

	s = s.restart(59*time.Second, bounds...)
	c = s.dial()
	c.expect("mg session:1\r\nms k1 1\r\ny\r\ntouch k2 1000\r\n", "EN\r\nHD\r\nTOUCHED\r\n")
	s.advance(50 * time.Second)
	if half := c.present("k", 1000); half < 420 || half > 580 || s.stat("snapshot_age") != 59 {
		t.Errorf("%d are left after half of the time", half)
	}
	s.advance(51 * time.Second)
	if left := c.present("k", 1000); left != 1 {
		t.Errorf("%d are left at the end", left)
	}
	s.restart(61*time.Second, bounds...).wantStats(map[string]int64{"curr_items": 0, "snapshot_age": 61})
}
