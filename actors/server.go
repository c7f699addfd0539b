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

	"tmcache/actors/internal/backfill"
	"tmcache/actors/internal/control"
	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/flash"
	"tmcache/actors/internal/listener"
	"tmcache/actors/internal/network/budget"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/saver"
	"tmcache/actors/internal/tools/clock"
	"tmcache/actors/internal/tools/mailbox"
	"tmcache/config"
	"tmcache/wire"
)

const (
	// drainTimeout is how long Stop waits for requests that are half sent and for replies that
	// are not being read. With a snapshot the next server waits meanwhile, so restartDrain holds.
	drainTimeout = 2 * time.Second
	restartDrain = 250 * time.Millisecond
	// loadPatience is how long the port waits for a snapshot, so that a small one has loaded when it accepts.
	loadPatience = 100 * time.Millisecond
)

// Server is one cache. Call Bind, then Start, then Stop.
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
	backfill   backfill.Backfill
	saver      saver.Saver
	preparing  sync.Once

	tracing  atomic.Bool
	shutdown chan struct{}  // gets a value when a client asks for one
	stopped  chan struct{}  // closed when the actors are about to stop
	tasks    sync.WaitGroup // goroutines that end then
}

// Bind does the part of start-up that may need privileges: it reads the
// credentials and takes the addresses. version is the product's own.
func Bind(c config.Config, version string, log *slog.Logger) (_ *Server, err error) {
	s := &Server{
		config: c, version: version, log: log, clock: clock.System(), drainFor: drainTimeout, loadFor: loadPatience,
		shutdown: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	if c.Snapshot != "" {
		s.drainFor = restartDrain
	}
	if s.listener, err = listener.Bind(&s.config, log); err != nil {
		return nil, err
	}
	return s, nil
}

// Start starts the actors and accepts clients. Any snapshot, or the server to warm from, fills
// the cache in the background. After an error the server is stopped.
func (s *Server) Start() error {
	for _, step := range []func() error{s.openFlash, s.spawn, s.load, s.listener.Listen, s.consume, s.fill, s.listener.Serve} {
		if err := step(); err != nil {
			s.release()
			return err
		}
	}
	return nil
}

// load chooses the source that the cache is filled from.
func (s *Server) load() (err error) {
	c, found := &s.config, false
	if c.Snapshot != "" {
		if s.snapshot, err = snapshot.Claim(c.Snapshot, c.Snapshot == c.MemoryFile); err != nil {
			return fmt.Errorf("snapshot: %w", err)
		}
		found, err = s.backfill.Load(s.snapshot)
	}
	switch {
	case err != nil || c.WarmFrom == "":
		return err
	case found:
		s.log.Warn("warm_from is not used, since the source may have older values than the snapshot")
		return nil
	}
	return s.backfill.Warm()
}

func (s *Server) fill() error {
	s.backfill.Start()
	if s.backfill.Snapshot.Active() {
		s.backfill.Await(s.loadFor)
	}
	return nil
}

func (s *Server) openFlash() (err error) {
	c := &s.config
	if c.FlashPath == "" || s.volume != nil {
		return nil
	}
	var files []volume.File
	for _, f := range c.FlashFiles() {
		files = append(files, volume.File{Path: f.Path, Size: f.Size, TakeOver: slices.Contains(c.ExtPaths, f)})
	}
	s.flash = new(flash.Flash)
	if s.volume, err = volume.Open(volume.Options{
		Snapshot: c.Snapshot, SnapshotBytes: snapshot.Room(c.Memory), NoEvict: c.DisableEvictions,
		Files: files, MaxValue: c.MaxItemSize, Buffers: c.FlashMemory(c.Memory),
		PerDay: c.FlashWritesPerDay, Now: s.millis, Writer: &s.flash.Writer,
	}); err != nil {
		return fmt.Errorf("flash: %w", err)
	}
	return nil
}

func (s *Server) millis() int64 { return s.clock.Now().Now }

// consume sees to it that what was loaded is not served again after a crash.
func (s *Server) consume() error {
	if s.volume != nil {
		s.backfill.StartFlash()
		if err := s.volume.Unseal(); err != nil {
			s.log.Error("a flash file cannot be written", "error", err)
		}
		if short := s.volume.Shortfall(); short > 0 {
			s.log.Warn("the disk lacks room for the flash files and any snapshot, so flash stays smaller", "missing", fmt.Sprintf("%dMiB", (short-1)>>20+1))
		}
	}
	if s.snapshot == nil {
		return nil
	}
	return s.snapshot.Consume()
}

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

// PrepareStop does the part of Stop during which clients are still served: it saves most of any
// snapshot. Only Stop may follow it, which calls it if need be.
func (s *Server) PrepareStop() {
	s.preparing.Do(func() {
		if s.snapshot == nil {
			return
		}
		// A quarter of the time, within bounds, is for the changes, the disk and the exit. A load may take half of the rest.
		var walkEnds time.Time
		if limit := s.config.SnapshotTimeout; limit > 0 {
			walking := limit - min(max(limit/4, 2*restartDrain), 5*time.Second)
			walkEnds = time.Now().Add(walking)
			if s.backfill.Snapshot.Active() {
				s.backfill.Await(walking / 2)
			}
		} else {
			s.backfill.AwaitLoad()
		}
		s.backfill.Stop()
		s.saver.Prepare(s.snapshot, walkEnds)
	})
}

// Stop saves any snapshot, answers what is in flight, closes the connections,
// and stops the actors. Its error is the snapshot's.
func (s *Server) Stop() (err error) {
	s.PrepareStop()
	s.listener.Drain(s.drainFor)
	if s.snapshot != nil {
		if err = s.saver.Finish(); err != nil {
			err = fmt.Errorf("cannot save the snapshot %s: %w", s.config.Snapshot, err)
		}
	}
	s.release()
	return err
}

func (s *Server) release() {
	s.backfill.Stop()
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
