package mailbox

import "github.com/asynkron/protoactor-go/actor"

// Call is embedded in a message whose sender may wait for it. The actor fills in
// the message's results.
type Call struct{ done chan bool }

// Question is a message that embeds a Call.
type Question interface{ call() *Call }

func (c *Call) call() *Call { return c }

// Finish wakes the sender, if it waits.
func (c *Call) Finish(ok bool) {
	if c.done != nil {
		c.done <- ok
	}
}

// Finish ends a message that has such a method: with true once its actor has handled
// it, and with false if the actor panicked on it or has stopped.
func Finish(message any, ok bool) {
	if m, waits := message.(interface{ Finish(bool) }); waits {
		m.Finish(ok)
	}
}

// Ask sends a message and waits for it. It reports false if the actor panicked or
// has stopped. Actors themselves never ask.
func (m *Mailbox) Ask(q Question) bool {
	m.Pose(q)
	return q.call().Wait()
}

// Pose is the first half of Ask. It does not wait.
func (m *Mailbox) Pose(q Question) {
	if c := q.call(); c.done == nil {
		c.done = make(chan bool, 1)
	}
	m.PostUserMessage(q)
}

// Wait is the second half of Ask.
func (c *Call) Wait() bool { return <-c.done }

// Spawn starts an actor on the mailbox. The actor keeps its value across restarts,
// and decides by itself what to discard.
func (m *Mailbox) Spawn(parent actor.SpawnerContext, a actor.Actor, options ...actor.PropsOption) *actor.PID {
	options = append(options, actor.WithMailbox(func() actor.Mailbox { return m }))
	return parent.Spawn(actor.PropsFromProducer(func() actor.Actor { return a }, options...))
}
