package connection

import (
	"runtime/debug"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
)

// search has the keys fetched that the open requests seek, on a goroutine of its own, while the connection waits.
func (c *Connection) search() {
	if c.scout() {
		return
	}
	b := &c.work.batch
	var keys [][]byte
	var sought []*partition.Slot
	patient := false
	for i := b.Answered; i < len(b.Slots); i++ {
		if s := &b.Slots[i]; s.Wait == cache.ForSearch {
			s.Wait = cache.ForTurn
			s.Search = cache.Unanswered
			patient = patient || !s.Read
			keys = append(keys, s.Request.Key)
			sought = append(sought, s)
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
		if c.shared.Source.Fetch(keys, patient) {
			for _, s := range sought {
				s.Search = cache.Searched
			}
		}
	}()
}
