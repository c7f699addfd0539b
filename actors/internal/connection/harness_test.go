package connection

import (
	"sync/atomic"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/network/budget"
	"tmcache/actors/internal/network/transport"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
)

var eventually = rig.Eventually

// bench is connections and partitions, without the rest of a server.
type bench struct {
	Shared
	t     testing.TB
	clock rig.Clock
	root  *actor.RootContext
}

func start(t testing.TB, args ...string) *bench {
	s := &bench{t: t, root: actor.NewActorSystem().Root}
	pool, c := rig.Partitions(t, &s.clock, args...)
	s.Shared = Shared{
		Partitions: pool, Budget: budget.New(c.BufferMemory, func() int64 { return s.clock.Now().Now }), Throttle: NewThrottle(c.Threads),
		Clock: &s.clock, Log: rig.Log, Verbosity: new(atomic.Int32), Parent: s, MaxValue: int(c.MaxItemSize), IdleMillis: c.IdleTimeout.Milliseconds(),
	}
	return s
}

func (*bench) PostUserMessage(any) {}

func (s *bench) admit(t transport.Transport) *Connection {
	c, _ := Spawn(s.root, &s.Shared)
	c.Tell(&Open{Transport: t})
	return c
}

func (s *bench) expect(request, want string) {
	s.t.Helper()
	client := &rig.Scripted{Input: []byte(request), Ends: make(chan struct{})}
	s.admit(client)
	client.Ready()
	if <-client.Ends; string(client.Output) != want {
		s.t.Fatalf("after %.80q\nwant %.200q\ngot  %.200q", request, want, client.Output)
	}
}

func (s *bench) lent() (bytes uint64) {
	for _, box := range s.Partitions.Mailboxes {
		var m partition.Measure
		box.Ask(&m)
		bytes += m.Usage.Lent
	}
	return bytes
}

// tick moves the clock, and does what the server does four times a second.
func (s *bench) tick(millis int64) {
	s.clock.Millis.Add(millis)
	s.Budget.Tick()
	s.Partitions.Ask(&partition.Tick{})
}
