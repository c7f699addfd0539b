package rig

import (
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/scheduling/mailbox"
)

// Inbox returns a mailbox that stands in for an actor, and the messages that it gets.
func Inbox(t testing.TB) (*mailbox.Mailbox, <-chan any) {
	box := new(mailbox.Mailbox)
	messages := make(chan any, 16)
	Supervise(t, func(parent actor.SpawnerContext) {
		box.Spawn(parent, forwarder(messages))
	})
	return box, messages
}

type forwarder chan<- any

func (f forwarder) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case actor.SystemMessage, actor.AutoReceiveMessage:
	default:
		f <- m
	}
}
