package connection

import (
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/budget"
	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

// A connection lets others go after turnLength units of work. A unit is a batch,
// or turnBytes that are read, written, or copied by a partition.
const (
	turnLength = 16
	turnBytes  = 64 << 10
)

// Connection is the actor.
type Connection struct {
	shared    *Shared
	mailbox   mailbox.Mailbox
	signalled atomic.Bool // a ready message is on its way
	transport transport.Transport
	direct    transport.Direct // the same, if it may use borrowed memory
	account   budget.Account
	decoder   wire.Decoder
	client    Client

	in   input
	work *workspace // nil while there is neither a batch, an intake nor output
	wait wait
	idle idleness

	turn       int
	away       bool // a partition or a command has the batch or the intake
	placed     bool // it has a place in the throttle
	lastBatch  bool // close once the batch has been answered
	draining   bool
	closing    string // why, once it is to close
	closed     bool
	unfinished bool // the last message ended in a panic

	traffic Traffic
}

// Open starts a connection as a child of parent, which must stop it once it has
// reported that it is closed. It serves nothing until Start.
func Open(parent actor.SpawnerContext, shared *Shared, t transport.Transport, who Client) (*Connection, *actor.PID) {
	c := &Connection{shared: shared, transport: t, client: who, idle: idleness{lastRequest: shared.Clock.Now().Now}}
	c.decoder = wire.Decoder{Protocol: shared.Protocol, MaxValue: shared.MaxValue, Locked: shared.Accounts != nil}
	c.direct, _ = t.(transport.Direct)
	c.account = shared.Budget.Open((*borrower)(c))
	return c, c.mailbox.Spawn(parent, c)
}

// Start lets the client be heard.
func (c *Connection) Start() {
	if c.shared.Verbosity.Load() > 1 {
		c.shared.Log.Info("new connection", "client", c.client.String())
	}
	if err := c.transport.Start(c.signal); err != nil {
		c.Tell(HangUp{err.Error()})
	}
}

// Tell gives the connection a message. An idle one handles it on this goroutine,
// which is much cheaper than one of its own.
func (c *Connection) Tell(message any) { c.mailbox.Deliver(message) }

// Client returns who is at the other end.
func (c *Connection) Client() Client { return c.client }

// Receive implements actor.Actor.
func (c *Connection) Receive(ctx actor.Context) {
	if c.closed {
		return
	}
	if c.unfinished {
		c.closing = reasonPanic
	}
	c.unfinished = true
	switch m := ctx.Message().(type) {
	case ready:
		c.signalled.Store(false)
		c.turn = turnLength
		c.awaitRoom()
		c.run()
	case *partition.Batch:
		c.away, c.turn = false, c.turn-m.Effort/turnBytes
		c.run()
	case *partition.Reserve:
		c.away = false
		c.takeRoom(m)
		c.run()
	case *Answer:
		c.away = false
		c.finishCommand(m)
		c.run()
	case partition.Recall:
		c.recall()
	case evicted:
		c.checkStalled()
	case Drain:
		c.draining = true
		c.signalSoon()
	case HangUp:
		c.hangUp(m.Reason)
	case IdleCheck:
		c.checkIdle()
	case Census:
		c.report()
	}
	c.unfinished = false
}

// signal runs the connection on the transport's goroutine, unless it is running already.
func (c *Connection) signal() {
	if !c.signalled.Swap(true) {
		c.mailbox.Deliver(ready{})
	}
}

// signalSoon is signal for goroutines that have other things to do.
func (c *Connection) signalSoon() {
	if !c.signalled.Swap(true) {
		c.mailbox.PostUserMessage(ready{})
	}
}

// borrower is a connection as the budget knows it.
type borrower Connection

func (b *borrower) Granted() { (*Connection)(b).signalSoon() }
func (b *borrower) Evict()   { b.mailbox.PostUserMessage(evicted{}) }

// run does what can be done, until the connection has to wait.
func (c *Connection) run() {
	for proceed := true; proceed && !c.away; {
		switch w := c.work; {
		case c.closing != "":
			c.close()
			return
		case w != nil && w.out.due():
			proceed = c.write()
		case w != nil && len(w.batch.Slots) > 0:
			proceed = c.advance()
		case c.turn > 0 && !c.lastBatch && c.decode():
		case c.work != nil && len(c.work.out.Bytes) > 0:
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

func (c *Connection) yield() bool {
	c.traffic.Yields++
	c.park(forTurn)
	c.transport.Yield()
	return false
}

// visit sends a partition a message that comes back.
func (c *Connection) visit(index int, message any) {
	c.away = true
	if c.shared.Partitions.Mailboxes[index].PostUserMessage(message); c.mailbox.Empty() {
		c.takePlace()
	}
}

// The reasons for closing that are not the client's own choice.
const (
	reasonIdle    = "it was idle"
	reasonStalled = "it stalled on buffers that others need"
	reasonPanic   = "it panicked"
)

// Panicked is the message with which a parent resumes a connection after a panic.
// The connection then runs once more, so that it gives back its buffers only when
// no partition has them.
var Panicked = HangUp{reasonPanic}

func (c *Connection) hangUp(reason string) {
	c.closing = reason
	c.run()
}

func (c *Connection) close() {
	c.closed = true
	c.leavePlace()
	level := int32(2)
	switch c.closing {
	case reasonIdle:
		c.traffic.IdleKicks, level = c.traffic.IdleKicks+1, 1
	case reasonStalled:
		c.traffic.BufferKicks, level = c.traffic.BufferKicks+1, 1
	}
	if c.shared.Verbosity.Load() >= level {
		c.shared.Log.Info("closing a connection", "client", c.client.String(), "reason", c.closing)
	}
	// Nothing else touches the buffers or the figures of a closed connection.
	c.transport.Close(func() {
		c.releaseInput()
		c.releaseWork()
		c.account.Close()
		c.report()
	})
}

func (c *Connection) report() {
	c.shared.Parent.PostUserMessage(&Report{c, c.traffic, c.idle.lastRequest, stateNames[c.wait.on], c.closed})
}
