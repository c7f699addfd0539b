package actors

import (
	"reflect"
	"time"
)

// progressBytes is what a client must move to count as not stalled.
const progressBytes = 16 << 10

var slotsBytes = batchSlots * int(reflect.TypeFor[slot]().Size())

// waitingFor is what keeps a connection from going on.
type waitingFor uint8

const (
	forNothing waitingFor = iota // it is running, or idle with no buffer
	forWriter                    // the client has sent part of a request
	forReader                    // the client is not taking its replies
	forBudget
	forTurn
)

// wait is a connection's standing with the budget.
type wait struct {
	on      waitingFor
	stalled time.Time // since when the client has moved less than progressBytes
	moved   uint64    // bytes moved by then
}

// park gives back the buffers that are empty, and has the rest charged to the budget.
func (c *connection) park(on waitingFor) {
	var held int
	if w := c.work; w != nil && !w.idle() {
		if b := &w.batch; b.values != nil && len(b.values) == 0 {
			valuesPool.Put((*[valuesSize]byte)(b.values[:valuesSize]))
			b.values = nil
		}
		held = slotsBytes + cap(w.batch.values) + cap(w.out.Bytes)
	} else {
		c.releaseWork()
	}
	if len(c.in.unread()) == 0 && (c.work == nil || len(c.work.batch.slots) == 0) {
		c.releaseInput()
	} else {
		held += inputSize
	}
	if held == 0 {
		c.unpark()
		return
	}
	moved := c.traffic.BytesRead + c.traffic.BytesWritten
	if on == forBudget {
		c.wait.stalled = time.Time{}
	} else if c.wait.stalled.IsZero() || moved-c.wait.moved >= progressBytes {
		c.wait.stalled, c.wait.moved = time.Now(), moved
	}
	c.wait.on = on
	c.account.Park(int64(held), c.wait.stalled)
}

func (c *connection) unpark() {
	if c.wait.on != forNothing {
		c.wait = wait{}
		c.account.Park(0, time.Time{})
	}
}
