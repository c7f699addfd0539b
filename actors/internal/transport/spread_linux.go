package transport

import (
	"sync"
	"sync/atomic"
	"time"
)

// A loop that sleeps between requests pays for a wake-up and cold caches on each. So
// while few loops can do all the work, the sockets gather on those.
const (
	// A loop that works for saturated of a window has the sockets spread over all loops.
	window    = 10 * time.Millisecond
	saturated = 0.92
	// They gather on half as many if those would have worked for less than roomy of the
	// last while. Each time that soon proves wrong, the while doubles.
	roomy                       = 0.8
	shortestWhile, longestWhile = 250 * time.Millisecond, 8 * time.Second
)

// spread decides how many loops serve sockets. It is safe for concurrent use.
type spread struct {
	loops int32
	inUse atomic.Int32

	mu    sync.Mutex
	since time.Duration // the start of the while
	while time.Duration
	work  time.Duration // of all loops in it
}

func (s *spread) start(loops int) {
	s.loops, s.while = int32(loops), shortestWhile
	s.inUse.Store(1)
}

// note takes a loop's work in a window that has ended now.
func (s *spread) note(now, length, work time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	passed, inUse := now-s.since, s.inUse.Load()
	switch s.work += work; {
	case float64(work) >= saturated*float64(length) && inUse < s.loops:
		s.inUse.Store(s.loops)
		s.while = min(2*s.while, longestWhile)
	case passed < s.while:
		return
	case inUse == 1:
		s.while = max(s.while/2, shortestWhile)
	case float64(s.work) < roomy*float64(passed)*float64(inUse/2):
		s.inUse.Store((inUse + 1) / 2)
	}
	s.since, s.work = now, 0
}

// meter measures one loop's work.
type meter struct{ start, woke, work time.Duration }

var zero = time.Now()

func (m *meter) wake() { m.woke = time.Since(zero) }

func (m *meter) rest(s *spread) {
	now := time.Since(zero)
	if m.work += now - m.woke; now-m.start >= window {
		s.note(now, now-m.start, m.work)
		m.start, m.work = now, 0
	}
}
