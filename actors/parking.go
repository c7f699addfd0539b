package actors

import "reflect"

const (
	// progressBytes is what a client must move to count as not stalled.
	progressBytes = 16 << 10
	// longestRound is how many milliseconds a turn may take to come among thousands
	// of busy clients. A longer wait means that the client's socket is full. Only
	// those without a large buffer get the benefit of that doubt.
	longestRound = 2000
)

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
	stalled int64  // since when the client has moved less than progressBytes
	moved   uint64 // bytes moved by then
}

// park gives back the buffers that are empty, and has the rest charged to the budget.
func (c *connection) park(on waitingFor) {
	var held int
	if w := c.work; w != nil && !w.idle() {
		w.batch.due.release()
		w.batch.ahead.release()
		held = slotsBytes + cap(w.batch.ahead) + cap(w.out.Bytes)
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
		c.wait.stalled = 0
	} else if c.wait.stalled == 0 || moved-c.wait.moved >= progressBytes {
		c.wait.stalled, c.wait.moved = c.server.clock.now().Now, moved
	}
	c.wait.on = on
	stalled := c.wait.stalled
	if on == forTurn && cap(c.in.bytes) <= inputSize && (c.work == nil || c.work.batch.spill == nil) {
		stalled += longestRound
	}
	c.account.Park(int64(held), stalled)
}

func (c *connection) unpark() {
	if c.wait.on != forNothing {
		c.wait = wait{}
		c.account.Park(0, 0)
	}
}
