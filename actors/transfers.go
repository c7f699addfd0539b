package actors

import (
	"fmt"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/move"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/transfer/saved"
)

// loadPatience is how long the port waits for a snapshot, so that a small one has loaded when it accepts.
const loadPatience = 100 * time.Millisecond

// openSources opens what the cache is filled from.
func (s *Server) openSources() (err error) {
	c, t := &s.config, &s.control.Transfers
	trust := saved.Bounded
	if s.parcel != nil && s.parcel.CutOff == 0 {
		trust = saved.Whole
	}
	if c.WarmFrom != "" {
		var superseded bool
		if t.Move, superseded, err = move.Open(&s.receiver, t.RunID, s.parcel != nil); err != nil {
			return err
		}
		if superseded {
			trust = saved.Superseded
		}
		if c.WarmMode == string(move.Relay) {
			s.shared.Relay = t.Move
		}
	}
	if s.parcel != nil { // a client may hold a cas value from the last server
		s.partitions.Ask(&partition.Flush{AfterCAS: s.parcel.LastCAS})
	}
	if c.Snapshot == "" {
		return nil
	}
	if s.snapshot, err = snapshot.Claim(c.Snapshot, c.Snapshot == c.MemoryFile); err != nil {
		return fmt.Errorf("snapshot: %w", err)
	}
	s.restoreCosts()
	t.Load, err = saved.Open(s.receiver.Cache, s.snapshot, trust)
	return err
}

// fill starts to fill the cache.
func (s *Server) fill() error {
	t := &s.control.Transfers
	if t.Load == nil && s.volume != nil {
		s.volume.Loaded()
	}
	pending, items, weight := t.Load.Pending()
	if t.Move != nil {
		t.Move.Start(t.Load)
	} else if pending {
		s.receiver.Start(items, weight, t.Load)
	}
	if pending {
		s.awaitLoad(s.loadFor)
	}
	return nil
}

func (s *Server) awaitLoad(patience time.Duration) {
	select {
	case <-s.control.Load.Loaded():
	case <-time.After(patience):
	}
}

// consume sees to it that what was loaded is not served again after a crash.
func (s *Server) consume() error {
	if s.volume != nil {
		s.receiver.StartFlash()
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

// prepareSave saves most of the snapshot while the clients are served, unless that has been done. If limited is set, it keeps to snapshot_timeout.
func (s *Server) prepareSave(limited bool) {
	s.saving.Lock()
	defer s.saving.Unlock()
	if s.control.Save.Load() != nil {
		return
	}
	// A quarter of the time, within bounds, is for the changes, the disk and the exit. A load may take half of the rest.
	var walkEnds time.Time
	if limit := s.config.SnapshotTimeout; limit > 0 && limited {
		walking := limit - min(max(limit/4, 2*restartDrain), 5*time.Second)
		walkEnds = time.Now().Add(walking)
		s.awaitLoad(walking / 2)
	} else {
		<-s.control.Load.Loaded()
	}
	if s.control.Load.Progress().Active() {
		s.receiver.Stop()
	}
	save := saved.Begin(s.receiver.Cache, s.snapshot, walkEnds)
	s.control.Save.Store(save)
	save.Prepare()
}

func (s *Server) finishSave() error {
	if s.snapshot == nil {
		return nil
	}
	s.saveCosts()
	if err := s.control.Save.Load().Finish(); err != nil {
		return fmt.Errorf("cannot save the snapshot %s: %w", s.config.Snapshot, err)
	}
	return nil
}

// abandonSave undoes a save, however far it has come.
func (s *Server) abandonSave() {
	if save := s.control.Save.Swap(nil); save != nil {
		if err := save.Abandon(); err != nil {
			s.log.Error("cannot undo the save", "error", err)
		}
	}
}

// suspendTransfers follows the last client.
func (s *Server) suspendTransfers() {
	s.receiver.Suspend()
	if m := s.control.Move; m != nil {
		m.Pause()
		s.paused = true
	}
}

func (s *Server) resumeTransfers() {
	s.partitions.Ask(&partition.Receive{})
	if m := s.control.Move; m != nil {
		m.Resume()
		s.paused = false
	}
}
