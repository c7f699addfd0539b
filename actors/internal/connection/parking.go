package connection

import (
	"reflect"

	"tmcache/actors/internal/network/budget"
	"tmcache/actors/internal/partition"
)

const (
	// progressBytes is what a client must move to count as not stalled.
	progressBytes = 16 << 10
	// longestRound is how many milliseconds a turn may take to come among thousands
	// of busy clients. A longer wait means that the client's socket is full. Only
	// those without a large buffer get the benefit of that doubt.
	longestRound = 2000
)

var slotsBytes = partition.BatchSlots * int(reflect.TypeFor[partition.Slot]().Size())

// waitingFor is what keeps a connection from going on.
type waitingFor uint8

const (
	forNothing waitingFor = iota // it is running, or idle with no buffer
	forWriter                    // the client has sent part of a request
	forReader                    // the client is not taking its replies
	forBudget
	forTurn
)

// stateNames are memcached's.
var stateNames = [...]string{
	forNothing: "conn_waiting", forWriter: "conn_nread", forReader: "conn_mwrite", forBudget: "conn_io_queue", forTurn: "conn_new_cmd",
}

// wait is a connection's standing with the budget.
type wait struct {
	on      waitingFor
	stalled int64  // since when the client has moved less than progressBytes
	moved   uint64 // bytes moved by then
	unsent  int    // in the kernel then
}

// park gives back the buffers that are empty, and has the rest charged to the budget.
func (c *Connection) park(on waitingFor) {
	var held int
	if w := c.work; w != nil && !w.idle() {
		held = slotsBytes + w.batch.Shed() + cap(w.out.Bytes) + cap(w.packing.short)
	} else {
		c.releaseWork()
	}
	switch {
	case c.work != nil && len(c.work.batch.Slots) > 0:
		held += inputSize
	case len(c.in.unread()) == 0:
		c.releaseInput()
	default:
		held += inputSize
		if on != forBudget {
			c.narrowInput()
		}
	}
	if held == 0 {
		c.unpark()
		return
	}
	if moved := c.traffic.moved(); on == forBudget {
		c.wait.stalled = 0
	} else if c.wait.stalled == 0 || moved-c.wait.moved >= progressBytes {
		c.wait.stalled = c.shared.Clock.Now().Now
		c.wait.moved = moved
		c.wait.unsent = 0
		if on != forWriter {
			c.wait.unsent = c.transport.Unsent()
		}
	}
	c.wait.on = on
	c.account.Park(int64(held), c.stalledSince())
}

func (c *Connection) stalledSince() int64 {
	if c.wait.on == forTurn && cap(c.in.bytes) <= inputSize && (c.work == nil || c.work.out.buffer == nil) {
		return c.wait.stalled + longestRound
	}
	return c.wait.stalled
}

func (c *Connection) unpark() {
	if c.wait.on != forNothing {
		c.wait = wait{}
		c.account.Park(0, 0)
	}
}

// stalled reports whether the client has used up its grace. Linux calls a socket
// writable only when a third of its buffer is free, so a steady reader shows first
// in what the kernel still holds.
func (c *Connection) stalled() bool {
	if c.away || c.wait.on == forNothing || c.wait.on == forBudget {
		return false
	}
	if c.wait.on != forWriter {
		if change := c.transport.Unsent() - c.wait.unsent; max(change, -change) >= progressBytes {
			c.wait.stalled = 0
			c.park(c.wait.on)
		}
	}
	return c.shared.Clock.Now().Now-c.stalledSince() >= budget.Grace
}

// checkStalled answers the budget, which wants the connection's buffers.
func (c *Connection) checkStalled() {
	if c.account.Refused() || c.stalled() {
		c.hangUp(reasonStalled)
	}
}

// recall gives back what a waiting connection has borrowed. If the budget has no
// room for a copy, a client that moves keeps its loans until the next recall.
func (c *Connection) recall() {
	w := c.work
	if c.away || w == nil || c.wait.on == forBudget && len(w.out.loans) == 0 {
		return
	}
	kept := len(w.out.loans) > 0 && !c.copyOutput()
	if w.intake.room != nil {
		if buffer := c.account.TryTake(c.unborrowedSize() + len(c.in.unread())); buffer != nil {
			c.unborrow(buffer)
		} else {
			kept = true
		}
	}
	if kept && c.stalled() {
		c.hangUp(reasonStalled)
	}
}
