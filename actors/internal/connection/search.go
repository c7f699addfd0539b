package connection

import (
	"runtime/debug"

	"tmcache/actors/internal/memory/cache"
)

// search has the keys fetched that the open requests seek, on a goroutine of its own, while the connection waits.
func (c *Connection) search() {
	if c.scout() {
		return
	}
	b := &c.work.batch
	var keys [][]byte
	for i := b.Answered; i < len(b.Slots); i++ {
		if s := &b.Slots[i]; s.Search == cache.Sought {
			s.Search = cache.Searched
			keys = append(keys, s.Request.Key)
		}
	}
	c.work.detours.scouted = 0
	c.unpark()
	c.leavePlace()
	c.away = true
	go func() {
		defer func() {
			if reason := recover(); reason != nil {
				c.shared.Log.Error("a fetch panicked", "reason", reason, "stack", string(debug.Stack()))
			}
			c.mailbox.Deliver(searched{})
		}()
		c.shared.Backfill.Fetch(keys)
	}()
}
