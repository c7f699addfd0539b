package actors

import (
	"log/slog"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	cmap "github.com/orcaman/concurrent-map"

	"tmcache/actors/internal/mailbox"
)

// tickEvery is how often timers are looked at. With the wheel's own resolution
// it frees an expired item within about half a second.
const tickEvery = 250 * time.Millisecond

// protoactor's registry is 1,024 maps, each in 32 shards by default: 2.6 MB of
// heap that would stand empty.
func init() { cmap.SHARD_COUNT = 1 }

// supervisor is the parent of the listener, the advisor and the partitions.
type supervisor struct{ server *Server }

func (s *Server) spawn() error {
	// Failures are logged where they are handled. A message that comes after the stop
	// starts the log's throttle all the same, whose goroutine must not linger.
	s.system = actor.NewActorSystem(
		actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }),
		actor.WithDeadLetterThrottleInterval(time.Millisecond),
	)
	partitions, err := newPartitions(s)
	if err != nil {
		return err
	}
	started := make(chan struct{})
	s.supervisor = s.system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		if _, ok := ctx.Message().(*actor.Started); !ok {
			return
		}
		s.advisor = ctx.Spawn(lasting(newAdvisorActor(s), actor.WithMailbox(func() actor.Mailbox { return &s.advisorMailbox })))
		// Waking a goroutine for each admission and each close would add half to a connection's cost.
		s.listener = ctx.Spawn(lasting(newListener(s), actor.WithMailbox(mailbox.Shared), actor.WithSupervisor(connectionSupervisor{s})))
		for _, p := range partitions {
			s.partitions = append(s.partitions, ctx.Spawn(lasting(p, actor.WithMailbox(mailbox.Shared))))
		}
		close(started)
	}, actor.WithSupervisor(supervisor{s})))
	<-started
	s.tasks.Go(s.keepTime)
	return nil
}

// lasting returns the props of an actor that keeps its value across restarts,
// and decides by itself what to discard.
func lasting(a actor.Actor, options ...actor.PropsOption) *actor.Props {
	return actor.PropsFromProducer(func() actor.Actor { return a }, options...)
}

// HandleFailure restarts a child, however often it fails, and sees to it that
// the message it failed on is answered.
func (v supervisor) HandleFailure(_ *actor.ActorSystem, parent actor.Supervisor, child *actor.PID, _ *actor.RestartStatistics, reason, message any) {
	s := v.server
	s.log.Error("restarting an actor that panicked", "actor", child.Id, "reason", reason)
	switch m := message.(type) {
	case *batch:
		m.fail()
		s.send(m.owner, m)
	case interface{ fail() }:
		m.fail()
	}
	if child.Equal(s.listener) {
		parent.ResumeChildren(child) // a restart would stop every connection
	} else {
		parent.RestartChildren(child)
	}
}

func (s *Server) keepTime() {
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			s.tick()
		case <-s.stopped:
			return
		}
	}
}

func (s *Server) tick() {
	s.clock.sync()
	s.budget.Tick()
	s.askPartitions((*partition).tick)
	if s.config.IdleTimeout > 0 {
		ask(s, s.listener, (*listener).tick)
	}
}
