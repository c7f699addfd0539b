package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/transfer/saved"
)

// prepareSave saves most of the snapshot while the clients are served.
func (s *Server) prepareSave(ctx context.Context, r *Request) error {
	s.freezeMove(true)
	if s.Save.Load() != nil {
		return errors.New("an earlier save still waits for its disk")
	}
	if err := s.chooseTarget(r); err != nil || s.target == nil {
		return err
	}
	if err := s.awaitLoad(ctx); err != nil {
		return err
	}
	if s.Load.Progress().Active() {
		s.Stop()
	}
	save := saved.Begin(s.Cache, s.target, s.walkEnds)
	s.Save.Store(save)
	return saveError(save, save.Prepare(ctx))
}

func (s *Server) freezeMove(frozen bool) {
	if s.Move != nil {
		s.Move.Freeze(frozen)
	}
}

// chooseTarget finds where the successor will look. A server that has started without a snapshot cannot save one, since its keys have another hash.
func (s *Server) chooseTarget(r *Request) error {
	s.target = s.snapshot
	if s.snapshot == nil || r.files == nil || s.snapshot.Is(r.files.Snapshot) {
		return nil
	}
	path := r.files.Snapshot
	if path == "" {
		s.Log.Info("saving no snapshot, since the new settings have none")
		s.target = nil
		return nil
	}
	file, err := snapshot.Lock(path, false)
	switch {
	case err == nil:
		s.Log.Info("saving the snapshot to the path in the new settings", "path", path)
		s.target = file
	case r.Event == Upgrade:
		return fmt.Errorf("snapshot: %w", err)
	default:
		s.Log.Warn("saving the snapshot to its old path, since the new one cannot be used", "error", err)
	}
	return nil
}

func (s *Server) dropTarget() {
	if s.target != nil && s.target != s.snapshot {
		s.target.Release()
	}
	s.target = nil
}

// walking returns the time for the walk over the items after a request to end, or zero for any. A
// quarter of snapshot_timeout, within bounds, is for the changes, the disk and the exit.
func (s *Server) walking() time.Duration {
	limit := s.Config.SnapshotTimeout
	if limit == 0 {
		return 0
	}
	return max(limit-min(max(limit/4, 2*restartDrain), 5*time.Second), 1)
}

// walkEnds returns zero for never.
func (s *Server) walkEnds() time.Time {
	end := s.ending.Load()
	if end == nil || s.walking() == 0 {
		return time.Time{}
	}
	return end.at.Add(s.walking())
}

// awaitLoad gives a load up to half of the time for the walk.
func (s *Server) awaitLoad(ctx context.Context) error {
	var late <-chan time.Time
	for hurried := s.hurried; ; hurried = nil {
		select {
		case <-hurried:
			if ends := s.walkEnds(); !ends.IsZero() {
				late = time.After(time.Until(ends) - s.walking()/2)
			}
		case <-late:
			return nil
		case <-s.Load.Loaded():
			return nil
		case <-ctx.Done():
			s.abandonStalledLoad(ctx)
			return context.Cause(ctx)
		}
	}
}

func (s *Server) finishSave() error {
	save := s.Save.Load()
	if save == nil {
		return nil
	}
	s.saveCosts()
	s.saveEvidence()
	return saveError(save, save.Finish())
}

func saveError(save *saved.Save, err error) error {
	if err != nil {
		return fmt.Errorf("cannot save the snapshot %s: %w", save.Path(), err)
	}
	return nil
}

// abandonSave undoes a save, however far it has come.
func (s *Server) abandonSave() {
	s.freezeMove(false)
	if save := s.Save.Load(); save != nil {
		if err := save.Abandon(); err != nil {
			s.Log.Error("cannot undo the save", "error", err)
		}
	}
	s.dropTarget()
	s.Save.Store(nil)
}
