package mailbox

import (
	"log/slog"
	"sync"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
)

func spawn(producer actor.MailboxProducer, receive func(actor.Context)) (*actor.RootContext, *actor.PID) {
	root := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) })).Root
	return root, root.Spawn(actor.PropsFromFunc(receive, actor.WithMailbox(producer)))
}

type numbered struct{ sender, n int }

// The unguarded slice also has the race detector check that one message is handled at a time.
func TestEachSendersMessagesArriveOnceAndInOrder(t *testing.T) {
	const senders, each = 4, 20_000
	for _, producer := range []actor.MailboxProducer{func() actor.Mailbox { return Shared() }, func() actor.Mailbox { return &Mailbox{} }} {
		next := make([]int, senders)
		var received sync.WaitGroup
		received.Add(senders * each)
		root, pid := spawn(producer, func(ctx actor.Context) {
			if m, ok := ctx.Message().(numbered); ok {
				defer received.Done()
				if m.n != next[m.sender] {
					t.Errorf("got %+v, want number %d", m, next[m.sender])
				}
				if next[m.sender]++; m.n == each/2 {
					panic("the queue must outlast a restart")
				}
			}
		})
		for sender := range senders {
			go func() {
				for n := range each {
					root.Send(pid, numbered{sender, n})
				}
			}()
		}
		received.Wait()
	}
}

func TestLeftMessagesWaitForTheNextOneAndKeepTheirOrder(t *testing.T) {
	var own Mailbox
	got := make(chan int, 3)
	root, pid := spawn(func() actor.Mailbox { return &own }, func(ctx actor.Context) {
		if n, ok := ctx.Message().(int); ok {
			got <- n
		}
	})
	own.Leave(1)
	if own.Leave(2); own.UserMessageCount() != 2 || own.state.Load() != idle {
		t.Fatal("the actor was woken")
	}
	root.Send(pid, 3)
	if order := [...]int{<-got, <-got, <-got}; order != [...]int{1, 2, 3} {
		t.Errorf("got %v", order)
	}
}

// BenchmarkHop is a batch's visit to an idle partition, without the cache work:
// the message there, and the message back to the connection that is still running.
func BenchmarkHop(b *testing.B) {
	var own Mailbox
	var partition *actor.PID
	hops := 0
	root, connection := spawn(func() actor.Mailbox { return &own }, func(ctx actor.Context) {
		if m, ok := ctx.Message().(*numbered); ok && hops < b.N {
			hops++
			ctx.Send(partition, m)
		}
	})
	partition = root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		if m, ok := ctx.Message().(*numbered); ok {
			ctx.Send(connection, m)
		}
	}, actor.WithMailbox(func() actor.Mailbox { return Shared() })))
	b.ReportAllocs()
	b.ResetTimer()
	own.Deliver(&numbered{})
}

// BenchmarkContended has every processor send to one actor, which writes a cache line.
func BenchmarkContended(b *testing.B) {
	count := 0
	root, pid := spawn(func() actor.Mailbox { return Shared() }, func(ctx actor.Context) {
		if done, ok := ctx.Message().(chan struct{}); ok {
			count++
			done <- struct{}{}
		}
	})
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for done := make(chan struct{}, 1); pb.Next(); <-done {
			root.Send(pid, done)
		}
	})
}
