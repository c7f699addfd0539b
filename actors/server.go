// Package actors is the running cache. It builds, supervises, starts and stops the
// actors, each of which has a package of its own under internal.
package actors

import (
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/connection"
	"tmcache/actors/internal/control"
	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/flash"
	"tmcache/actors/internal/listener"
	"tmcache/actors/internal/network/budget"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/clock"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/actors/internal/transfer"
	"tmcache/config"
	"tmcache/wire"
)

const (
	// drainTimeout is how long Stop waits for requests that are half sent and for replies that
	// are not being read. With a snapshot the next server waits meanwhile, so restartDrain holds.
	drainTimeout = 2 * time.Second
	restartDrain = 250 * time.Millisecond
)

// Server is one cache. Call Bind, then Start, then Stop or HandOver.
type Server struct {
	config   config.Config
	version  string
	log      *slog.Logger
	clock    clock.Clock
	drainFor time.Duration
	loadFor  time.Duration
	budget   *budget.Budget
	snapshot *snapshot.File
	volume   *volume.Volume // nil without a flash file

	system     *actor.ActorSystem
	supervisor *actor.PID
	listener   *listener.Listener
	steward    mailbox.Mailbox
	insight    mailbox.Mailbox
	partitions *partition.Pool
	control    *control.Control
	flash      *flash.Flash
	receiver   transfer.Receiver
	shared     *connection.Shared
	paused     bool // any move
	saving     sync.Mutex
	parcel     *parcel // from the last server, until its clients are served

	tracing  atomic.Bool
	shutdown chan struct{}  // gets a value when a client asks for one
	stopped  chan struct{}  // closed when the actors are about to stop
	tasks    sync.WaitGroup // goroutines that end then
}

// Bind does the part of start-up that may need privileges: it reads the
// credentials and takes the addresses. version is the product's own.
func Bind(c config.Config, version string, log *slog.Logger) (*Server, error) {
	return Inherit(c, version, log, Inherited())
}

// Inherit is Bind for a server that starts with some descriptors, which are then its own.
func Inherit(c config.Config, version string, log *slog.Logger, from Descriptors) (_ *Server, err error) {
	s := &Server{
		config: c, version: version, log: log, clock: clock.System(), drainFor: drainTimeout, loadFor: loadPatience,
		shutdown: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	if c.Snapshot != "" {
		s.drainFor = restartDrain
	}
	s.parcel = openParcel(from, log)
	if s.parcel != nil { // its clients are waiting
		s.loadFor = 0
	}
	if s.listener, err = listener.Bind(&s.config, log, from.listeners()); err != nil {
		return nil, err
	}
	return s, nil
}

// Start starts the actors and accepts clients. Any snapshot, or the server to warm from, fills
// the cache in the background. After an error the server is stopped.
func (s *Server) Start() error {
	for _, step := range []func() error{s.openFlash, s.spawn, s.openSources, s.listener.Listen, s.consume, s.fill, s.serve} {
		if err := step(); err != nil {
			s.release()
			return err
		}
	}
	return nil
}

func flashFiles(c *config.Config) (files []volume.File) {
	for _, f := range c.FlashFiles() {
		files = append(files, volume.File{Path: f.Path, Size: f.Size, TakeOver: slices.Contains(c.ExtPaths, f)})
	}
	return files
}

func (s *Server) openFlash() (err error) {
	c := &s.config
	if c.FlashPath == "" || s.volume != nil {
		return nil
	}
	s.flash = new(flash.Flash)
	if s.volume, err = volume.Open(volume.Options{
		Snapshot: c.Snapshot, SnapshotBytes: snapshot.Room(c.Memory), NoEvict: c.DisableEvictions,
		Files: flashFiles(c), MaxValue: c.MaxItemSize, Buffers: c.FlashMemory(c.Memory),
		PerDay: c.FlashWritesPerDay, Now: s.millis, Writer: &s.flash.Writer,
	}); err != nil {
		return fmt.Errorf("flash: %w", err)
	}
	return nil
}

func (s *Server) millis() int64 { return s.clock.Now().Now }

// Addresses returns where clients can connect, TCP first.
func (s *Server) Addresses() (all []string) {
	for _, address := range s.listener.Addresses() {
		if address.Network() == "udp" {
			all = append(all, listener.Label(address))
		} else {
			all = append(all, address.String())
		}
	}
	return all
}

// ShutdownRequested gets a value when a client's shutdown command has been accepted.
func (s *Server) ShutdownRequested() <-chan struct{} { return s.shutdown }

// Stats returns what the stats command gives for a group, or for the name of one
// figure. The general group has no name. An unknown name gives nil.
func (s *Server) Stats(name string) []wire.Stat { return s.control.Stats(name) }

// Reload reads the certificates and the accounts again from their files, and
// changes to the given policy unless that is empty. After an error nothing has changed.
func (s *Server) Reload(policy string) error { return s.control.Reload(policy) }

// Reconfigure is Reload for two configurations. It applies the policy, the memory, the limit on connections and the verbosity
// where they differ. unread is any error from reading the new one, which it returns after noting it for the stats.
func (s *Server) Reconfigure(before, now *config.Config, unread error) (err error) {
	if err = unread; err == nil {
		err = s.control.Reconfigure(before, now)
	}
	s.control.ReloadFailed.Store(err != nil)
	return err
}

// PrepareStop does the part of Stop during which clients are still served: it saves most of any
// snapshot. Only Stop may follow it, which calls it if need be.
func (s *Server) PrepareStop() {
	if s.snapshot != nil {
		s.prepareSave(true)
	}
}

// Stop saves any snapshot, answers what is in flight, closes the connections,
// and stops the actors. Its error is the snapshot's.
func (s *Server) Stop() (err error) {
	s.PrepareStop()
	s.receiver.Suspend()
	s.listener.Drain(s.drainFor)
	s.suspendTransfers()
	err = s.finishSave()
	s.release()
	return err
}

func (s *Server) release() {
	s.receiver.Stop()
	if s.control != nil && s.control.Move != nil {
		s.control.Move.Close(s.paused)
	}
	close(s.stopped)
	s.tasks.Wait()
	s.listener.Close()
	if s.volume != nil {
		s.volume.Stop()
		defer s.volume.Close()
	}
	if s.supervisor != nil {
		_ = s.system.Root.StopFuture(s.supervisor).Wait() // a time-out leaves nothing to do
	}
	if s.snapshot != nil {
		s.snapshot.Release()
	}
}
