// Package clock is the server's only source of the time that items, idle clients
// and stalled ones live by.
package clock

import (
	"sync/atomic"
	"time"
)

// Clock is safe for concurrent use.
type Clock interface {
	Now() Time
	// Sync takes note of any step of the wall clock.
	Sync()
}

// system reads only the monotonic clock for a request, which halves the cost.
type system struct {
	zero  time.Time
	epoch atomic.Int64
}

// System returns the machine's clock.
func System() Clock {
	c := &system{zero: time.Now().Add(-time.Millisecond)}
	c.Sync()
	return c
}

func (c *system) Now() Time {
	micros := time.Since(c.zero).Microseconds()
	return Time{Now: micros / 1000, Epoch: c.epoch.Load(), Micros: micros}
}

func (c *system) Sync() {
	now := time.Now()
	c.epoch.Store(now.Add(-now.Sub(c.zero)).UnixMilli())
}
