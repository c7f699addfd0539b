package actors

import (
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/budget"
	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

// A connection lets others go after turnLength units of work. A unit is a batch,
// or turnBytes read or written.
const (
	turnLength = 16
	turnBytes  = inputSize
)

// The messages to a connection, besides its batch and a commandReply coming back.
type (
	// ready says that the transport or the budget may let it go on.
	ready struct{}
	// drain asks it to close once it is between requests.
	drain struct{}
	// hangUp asks it to close now.
	hangUp struct{ reason string }
	// idleCheck asks it to close if it has been idle for too long.
	idleCheck struct{}
	// census asks it to send the listener its figures.
	census struct{}
)

// connection is the actor for one client. It decodes requests into a batch, takes
// that from partition to partition, and encodes the results in order.
type connection struct {
	server    *Server
	self      *actor.PID
	mailbox   mailbox.Mailbox
	signalled atomic.Bool // a ready message is on its way
	transport transport.Transport
	account   budget.Account
	decoder   wire.Decoder
	client    client

	in   input
	work *workspace // nil while there is neither a batch nor output
	wait wait

	turn       int
	away       bool // a partition or a command has the batch
	placed     bool // it has a place in the throttle
	lastBatch  bool // close once the batch has been answered
	draining   bool
	closing    string // why, once it is to close
	closed     bool
	unfinished bool // the last message ended in a panic

	traffic     traffic
	lastRequest int64
	checkedAt   uint64 // bytes moved as of the last idleCheck
}

func (c *connection) Receive(ctx actor.Context) {
	if c.closed {
		return
	}
	if c.unfinished {
		c.closing = "it panicked"
	}
	c.unfinished = true
	switch m := ctx.Message().(type) {
	case ready:
		c.signalled.Store(false)
		c.turn = turnLength
		c.awaitRoom()
		c.run()
	case *batch:
		c.away = false
		c.run()
	case *commandReply:
		c.away = false
		c.finishCommand(m)
		c.run()
	case drain:
		c.draining = true
		c.signalSoon()
	case hangUp:
		c.closing = m.reason
		c.run()
	case idleCheck:
		c.checkIdle()
	case census:
		c.report()
	case *actor.Started:
		c.self = ctx.Self()
	}
	c.unfinished = false
}

// signal runs the connection on the transport's goroutine, unless it is running already.
func (c *connection) signal() {
	if !c.signalled.Swap(true) {
		c.mailbox.Deliver(ready{})
	}
}

// signalSoon is signal for goroutines that have other things to do.
func (c *connection) signalSoon() {
	if !c.signalled.Swap(true) {
		c.mailbox.PostUserMessage(ready{})
	}
}

// Granted implements budget.Owner.
func (c *connection) Granted() { c.signalSoon() }

// Evict implements budget.Owner.
func (c *connection) Evict() { c.mailbox.PostUserMessage(hangUp{reasonStalled}) }

// run does what can be done, until the connection has to wait.
func (c *connection) run() {
	for proceed := true; proceed && !c.away; {
		switch w := c.work; {
		case c.closing != "":
			c.close()
			return
		case w != nil && w.mustWrite():
			proceed = c.write()
		case w != nil && len(w.batch.slots) > 0:
			proceed = c.advance()
		case c.turn > 0 && !c.lastBatch && c.decode():
		case c.work != nil && c.work.hasOutput():
			proceed = c.write()
		case c.lastBatch:
			c.closing = "it quit"
		case c.turn <= 0:
			proceed = c.yield()
		default:
			proceed = c.read()
		}
	}
	if !c.away {
		c.leavePlace()
	}
}

func (c *connection) yield() bool {
	c.traffic.Yields++
	c.park(forTurn)
	c.transport.Yield()
	return false
}

func (c *connection) checkIdle() {
	now, moved := c.server.clock.now().Now, c.traffic.BytesRead+c.traffic.BytesWritten
	if moved != c.checkedAt && (c.work != nil || len(c.in.unread()) > 0) || c.away {
		c.lastRequest = now // a long transfer is not idleness
	}
	if c.checkedAt = moved; now-c.lastRequest > c.server.config.IdleTimeout.Milliseconds() {
		c.closing = reasonIdle
		c.run()
	}
}

// Two reasons for closing are counted.
const (
	reasonIdle    = "it was idle"
	reasonStalled = "it stalled on buffers that others need"
)

func (c *connection) close() {
	c.closed = true
	c.leavePlace()
	switch c.closing {
	case reasonIdle:
		c.traffic.IdleKicks++
	case reasonStalled:
		c.traffic.BufferKicks++
	}
	if c.server.verbosity.Load() > 0 {
		c.server.log.Info("closing a connection", "client", c.client.address, "reason", c.closing)
	}
	// Nothing else touches the buffers or the figures of a closed connection.
	c.transport.Close(func() {
		c.releaseInput()
		c.releaseWork()
		c.account.Close()
		c.report()
	})
}

func (c *connection) report() {
	c.server.send(c.server.listener, &connectionReport{c, c.traffic, c.lastRequest, c.wait.on, c.closed})
}

// connectionSupervisor closes a connection that has panicked, and no other.
type connectionSupervisor struct{ server *Server }

// HandleFailure lets the connection run once more, so that it gives back its
// buffers only when no partition has them.
func (v connectionSupervisor) HandleFailure(_ *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, _ any) {
	v.server.log.Error("closing a connection that panicked", "reason", reason)
	v.server.send(child, hangUp{"it panicked"})
	parent.ResumeChildren(child)
}
