// Package actors is the running cache: a supervisor over a listener, an actor
// for each connection, the partitions and the advisor.
package actors

import (
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/budget"
	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/snapshot"
	"tmcache/actors/internal/transport"
	"tmcache/config"
)

// drainTimeout is how long Stop waits for requests that are half sent and for
// replies that are not being read.
const drainTimeout = 2 * time.Second

// Server is one cache. Call Bind, then Start, then Stop.
type Server struct {
	config   config.Config
	version  string
	log      *slog.Logger
	clock    clock
	drainFor time.Duration
	seed     maphash.Seed
	budget   *budget.Budget
	throttle throttle

	credentials credentials
	sockets     sockets
	snapshot    *snapshot.File
	loops       *transport.Loops

	system     *actor.ActorSystem
	supervisor *actor.PID
	listener   *actor.PID
	advisor    *actor.PID
	partitions []*actor.PID
	// advisorMailbox lets partitions leave feeds.
	advisorMailbox mailbox.Mailbox

	verbosity atomic.Int32
	tracing   atomic.Bool
	shutdown  chan struct{}  // gets a value when a client asks for one
	stopped   chan struct{}  // closed when the actors are about to stop
	tasks     sync.WaitGroup // goroutines that end then
}

// Bind does the part of start-up that may need privileges: it reads the
// credentials and takes the addresses. version is the product's own.
func Bind(c config.Config, version string, log *slog.Logger) (*Server, error) {
	s := &Server{
		config: c, version: version, log: log,
		clock: newSystemClock(), seed: maphash.MakeSeed(), drainFor: drainTimeout,
		throttle: make(throttle, placesPerThread*c.Threads),
		shutdown: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	s.budget = budget.New(c.BufferMemory, func() int64 { return s.clock.now().Now })
	s.verbosity.Store(int32(c.Verbosity))
	if err := s.credentials.load(&c); err != nil {
		return nil, err
	}
	if err := s.sockets.bind(&c); err != nil {
		s.sockets.close()
		return nil, err
	}
	return s, nil
}

// Start starts the actors, loads any snapshot, and then accepts clients. After
// an error the server is stopped.
func (s *Server) Start() (err error) {
	if err = s.spawn(); err == nil {
		err = s.load()
	}
	if err == nil && s.config.EventLoop {
		s.loops, err = transport.NewLoops(s.config.Threads)
	}
	if err == nil {
		err = s.sockets.listen(s.config.Backlog)
	}
	if err == nil && s.snapshot != nil {
		err = s.snapshot.Consume()
	}
	if err != nil {
		s.sockets.close()
		s.release()
		return err
	}
	s.serve()
	return nil
}

// Addresses returns where clients can connect, TCP first.
func (s *Server) Addresses() []string { return s.sockets.addresses() }

// ShutdownRequested gets a value when a client's shutdown command has been accepted.
func (s *Server) ShutdownRequested() <-chan struct{} { return s.shutdown }

// Reload reads the certificates and the accounts again from their files, and
// changes to the given policy unless that is empty. After an error nothing has changed.
func (s *Server) Reload(policy string) error {
	if policy != "" {
		if err := s.checkPolicy(policy); err != nil {
			return err
		}
	}
	if err := s.credentials.load(&s.config); err != nil {
		return err
	}
	if policy != "" {
		ask(s, s.advisor, func(a *advisorActor) { a.choose(policy, "the configuration changed") })
	}
	return nil
}

// Stop answers what is in flight, closes the connections, saves any snapshot,
// and stops the actors. Its error is the snapshot's.
func (s *Server) Stop() error {
	s.sockets.close()
	drained := make(chan struct{})
	ask(s, s.listener, func(l *listener) { l.drain(drained) })
	select {
	case <-drained:
	case <-time.After(s.drainFor):
		ask(s, s.listener, func(l *listener) { l.tell(hangUp{"the server is stopping"}) })
		<-drained
	}
	err := s.save()
	s.release()
	return err
}

func (s *Server) release() {
	close(s.stopped)
	s.tasks.Wait()
	if s.supervisor != nil {
		_ = s.system.Root.StopFuture(s.supervisor).Wait() // a time-out leaves nothing to do
	}
	s.loops.Close()
	if s.snapshot != nil {
		s.snapshot.Release()
	}
}

func (s *Server) send(to *actor.PID, message any) { s.system.Root.Send(to, message) }

func (s *Server) hash(key []byte) uint64 { return maphash.Bytes(s.seed, key) }

// route returns a key's hash and its partition. Partitions own equal ranges of
// the top bits; their indexes use the lower ones.
func (s *Server) route(key []byte) (hash uint64, partition int) {
	hash = s.hash(key)
	return hash, int(hash >> 40 * uint64(len(s.partitions)) >> 24)
}
