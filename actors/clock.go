package actors

import (
	"sync/atomic"
	"time"

	"tmcache/actors/internal/cache"
)

// clock is the server's only source of the time that items, idle clients and stalled ones live by.
type clock interface {
	now() cache.Time
	// sync takes note of any step of the wall clock.
	sync()
}

// systemClock reads only the monotonic clock for a request, which halves the cost.
type systemClock struct {
	zero  time.Time
	epoch atomic.Int64
}

func newSystemClock() *systemClock {
	c := &systemClock{zero: time.Now().Add(-time.Millisecond)}
	c.sync()
	return c
}

func (c *systemClock) now() cache.Time {
	return cache.Time{Now: time.Since(c.zero).Milliseconds(), Epoch: c.epoch.Load()}
}

func (c *systemClock) sync() {
	now := time.Now()
	c.epoch.Store(now.Add(-now.Sub(c.zero)).UnixMilli())
}
