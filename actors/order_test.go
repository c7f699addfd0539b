package actors

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// A writer pipelines first=n and then second=n, in different partitions. Whoever
// has seen second=n must then see first at n or later.
func TestASecondClientSeesWritesInOrder(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport, "--partitions", "16", "-m", "64")
		first, second := s.keyIn(2, "data"), s.keyIn(0, "lock")
		writer, reader := s.dial(), s.dial()
		const rounds = 30_000
		pipeline := fmt.Sprintf("set %s 0 0 1 noreply\r\n0\r\nset %s 0 0 1\r\n0\r\n", first, second)
		writer.expect(pipeline, "STORED\r\n")
		go func() {
			_, _ = writer.Write([]byte(strings.Repeat(fmt.Sprintf("incr %s 1 noreply\r\nincr %s 1 noreply\r\n", first, second), rounds)))
		}()
		for later := 0; later < rounds; {
			later, _ = strconv.Atoi(reader.ask("incr " + second + " 0"))
			if earlier, _ := strconv.Atoi(reader.ask("incr " + first + " 0")); earlier < later {
				t.Fatalf("saw the later write at %d, then the earlier one at %d", later, earlier)
			}
		}
	})
}

// With one partition held up, nothing that follows a request for it may take effect.
func TestAWriteWaitsForEverythingBeforeIt(t *testing.T) {
	for _, earlier := range []string{"mg %s q", "md %s q"} {
		s := start(t)
		held, free := s.keyIn(0, "held"), s.keyIn(1, "free")
		writer, reader := s.dial(), s.dial()
		release := s.holdUp(0)
		writer.send(fmt.Sprintf("mg %s q\r\n"+earlier+"\r\nms %s 1\r\nx\r\n", free, held, free))
		for range 200 {
			if got := reader.ask("mg " + free); got != "EN" {
				t.Errorf("the write passed %q: %s", earlier, got)
				break
			}
		}
		release()
		for writer.line() != "HD" {
		}
		reader.expect("mg "+free+"\r\n", "HD\r\n")
	}
}

// The first partition is busy, so a flush that went from one to the next would not have reached the second.
func TestAFlushReachesEveryPartitionAsEarlyAsASetWould(t *testing.T) {
	s := start(t)
	flusher, c, key := s.dial(), s.dial(), s.keyIn(1, "k")
	c.set(key, "old")
	release := sync.OnceFunc(s.holdUp(0))
	defer release()
	flusher.send("flush_all\r\n")
	eventually(t, "the flush", func() bool { return c.ask("mg "+key) == "EN" })
	c.set(key, "new")
	release()
	flusher.expect("", "OK\r\n")
	c.wantValue(key, "new")
}
