package connection

import (
	"runtime/debug"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
	"tmcache/wire"
)

// startCommand runs a command on the whole server, or its next part, on a goroutine
// of its own, while the connection waits.
func (c *Connection) startCommand(s *partition.Slot) {
	next := c.work.more
	if next == nil {
		next = c.shared.Commands.Begin(&s.Request)
	}
	c.unpark()
	c.leavePlace()
	c.away = true
	c.shared.Commanding.Add(1)
	go func() {
		defer c.shared.Commanding.Add(-1)
		answer := &Answer{Status: wire.Failed}
		defer func() {
			if reason := recover(); reason != nil {
				c.shared.Log.Error("a command panicked", "reason", reason, "stack", string(debug.Stack()))
			}
			c.mailbox.Deliver(answer)
		}()
		answer = next()
	}()
}

func (c *Connection) finishCommand(answer *Answer) {
	w := c.work
	w.out.Bytes = append(w.out.Bytes, answer.Rows...)
	if w.more = answer.More; w.more != nil {
		return
	}
	s := &w.batch.Slots[w.batch.Answered]
	if answer.Stats != nil {
		w.out.Stats(&s.Request, answer.Stats)
		w.batch.Answered++
		return
	}
	s.Result = wire.Result{Status: answer.Status, Value: []byte(answer.Text)}
	s.Wait = cache.Done
}
