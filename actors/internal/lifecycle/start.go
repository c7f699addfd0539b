package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/move"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/transfer/saved"
)

func (s *Server) start() error {
	for _, step := range []func() error{s.keepLimit, s.openSources, s.Listener.Listen, s.consume, s.fill, s.serve} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// keepLimit takes over a limit that the last server had been given above its settings, unless those have changed.
func (s *Server) keepLimit() error {
	p := s.parcel
	if p == nil || p.Memory != s.Config.Memory || p.Limit <= p.Memory {
		return nil
	}
	each, err := s.partitionMemory(p.Limit)
	if err != nil {
		s.Log.Warn("the limit from cache_memlimit cannot be kept", "error", err)
		return nil
	}
	s.Log.Info("keeping the limit from cache_memlimit", "bytes", p.Limit)
	return s.resize(p.Limit, each)
}

// openSources opens what the cache is filled from.
func (s *Server) openSources() error {
	c := s.Config
	trust := saved.Bounded
	var current saved.Current
	var carried []byte
	if p := s.parcel; p != nil {
		current = p.hasSaved
		carried = p.Move
		if p.CutOff == 0 {
			trust = saved.Whole
		}
		// A client may hold a cas value from the last server.
		s.Partitions.Ask(&partition.Flush{AfterCAS: p.LastCAS})
	}
	superseded, err := s.openMove(carried)
	if err != nil || c.Snapshot == "" {
		return err
	}
	if superseded {
		trust = saved.Superseded
	}
	s.snapshot, err = snapshot.Lock(c.Snapshot, c.Snapshot == c.MemoryFile)
	if err != nil {
		return fmt.Errorf("snapshot: %w", err)
	}
	s.restoreCosts()
	s.Load, err = saved.Open(s.Cache, s.snapshot, trust, current)
	return err
}

// openMove reports whether a snapshot is superseded by what has happened on the old server.
func (s *Server) openMove(carried []byte) (superseded bool, err error) {
	if s.Move == nil {
		s.Abandoned = move.Abandon(s.Config, s.Log)
		return false, nil
	}
	return s.Move.Open(s.parcel != nil, carried)
}

// consume sees to it that what was loaded is not served again after a crash.
func (s *Server) consume() error {
	if s.Volume != nil {
		s.StartFlash()
		if err := s.Volume.Unseal(); err != nil {
			s.Log.Error("a flash file cannot be written", "error", err)
		}
		if short := s.Volume.Shortfall(); short > 0 {
			s.Log.Warn("the disk lacks room for the flash files and any snapshot, so flash stays smaller", "missing", fmt.Sprintf("%dMiB", (short-1)>>20+1))
		}
	}
	if s.snapshot == nil {
		return nil
	}
	return s.snapshot.Consume()
}

// fill starts to fill the cache.
func (s *Server) fill() error {
	if s.Load == nil && s.Volume != nil {
		s.Volume.Loaded()
	}
	if !s.Load.Restores() {
		s.Abandoned.Emptied()
		s.HandedOverEmpty = s.parcel != nil && s.parcel.Items > 0
	}
	s.restoreEvidence()
	pending, items, weight := s.Load.Pending()
	if s.Move != nil {
		s.Move.Start(s.Load)
	} else if pending {
		s.Start(items, weight, s.Load)
	}
	if pending {
		select {
		case <-s.Load.Loaded():
		case <-time.After(s.LoadTimeout):
		}
	}
	return nil
}

// serve lets the clients in: first those that were handed over.
func (s *Server) serve() error {
	if p := s.parcel; p != nil {
		s.parcel = nil
		lost := s.Listener.Reattach(p.carried())
		s.Log.Info("took over the connections", "connections", len(p.Clients)-lost, "closed", p.CutOff+lost)
	}
	return s.Listener.Serve()
}

// watchLoad returns once any snapshot has loaded. The load goes on without it, unless it has stalled.
func (s *Server) watchLoad(ctx context.Context) error {
	if s.Load == nil {
		return nil
	}
	select {
	case <-s.Load.Loaded():
	case <-ctx.Done():
		s.abandonStalledLoad(ctx)
	}
	return nil
}

func (s *Server) abandonStalledLoad(ctx context.Context) {
	if errors.Is(context.Cause(ctx), errStalled) {
		s.Load.Abandon()
	}
}
