// Package replica keeps a node that has missed writes from serving older values. A proxy goes on without a node that is
// stopped or stalls. So such a node empties itself, and then refuses requests until every proxy has connected again.
// The package has no mailbox: whoever first sees a stall tells the partitions.
package replica

import (
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/clock"
)

const (
	beatEvery = 100 * time.Millisecond
	// stallMillis is the longest time between two beats. It is below the 700 ms for which the routes wait for a reply.
	stallMillis = 600
)

// Guard is safe for concurrent use.
type Guard struct {
	partitions         *partition.Pool
	clock              clock.Clock
	log                *slog.Logger
	delay              time.Duration
	lastBeat, rejoinAt atomic.Int64
	emptiedAt          atomic.Int64 // zero once it is filled
	inUse              atomic.Bool
	stalls             atomic.Int64
}

// New returns a guard whose first Check begins the delay.
func New(partitions *partition.Pool, c clock.Clock, delay time.Duration, log *slog.Logger) *Guard {
	g := &Guard{partitions: partitions, clock: c, delay: delay, log: log}
	g.lastBeat.Store(-stallMillis - 1)
	return g
}

// Run notes that the process is running, until stopped is closed.
func (g *Guard) Run(stopped <-chan struct{}) {
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			now := g.clock.Now().Now
			g.Check(now)
			g.lastBeat.Store(now)
		case <-stopped:
			return
		}
	}
}

// Check must come between reading a request and carrying it out.
func (g *Guard) Check(now int64) {
	last := g.lastBeat.Load()
	if now-last <= stallMillis {
		return
	}
	until := now + g.delay.Milliseconds()
	cas := rand.Uint64N(1 << 50) // so that none of the other zone's matches here
	for _, box := range g.partitions.Mailboxes {
		box.PostUserMessage(partition.Rejoin{Until: until, AfterCAS: cas})
	}
	g.rejoinAt.Store(until)
	g.emptiedAt.Store(max(now, 1))
	if g.lastBeat.CompareAndSwap(last, now) && last >= 0 {
		g.stalls.Add(1)
		g.InUse()
		g.log.Warn("this replica has stalled, and may have missed writes, so it has been emptied", "stall", time.Duration(now-last)*time.Millisecond, "serves_in", g.delay)
	}
}

// Rejoining is Check, and reports whether requests are refused. A nil guard refuses none.
func (g *Guard) Rejoining() bool {
	if g == nil {
		return false
	}
	now := g.clock.Now().Now
	g.Check(now)
	return now < g.rejoinAt.Load()
}

// Emptied notes that the node has lost its items.
func (g *Guard) Emptied() {
	g.emptiedAt.Store(max(g.clock.Now().Now, 1))
	g.inUse.Store(true)
}

// InUse notes that the pool is not new, so that the node's start has lost items too.
func (g *Guard) InUse() { g.inUse.Store(true) }

// Filled notes that the node has been given its share of the zone's items.
func (g *Guard) Filled() { g.emptiedAt.Store(0) }

// EmptiedAgo returns the time since the node was empty, whether it has not been filled since, and whether its pool is known to have been in use by then.
func (g *Guard) EmptiedAgo() (ago time.Duration, unfilled, inUse bool) {
	at := g.emptiedAt.Load()
	return time.Duration(g.clock.Now().Now-at) * time.Millisecond, at != 0, g.inUse.Load()
}

// Stalls returns how often the process has stalled.
func (g *Guard) Stalls() int64 { return g.stalls.Load() }
