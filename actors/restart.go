package actors

import (
	"errors"
	"fmt"
	"io"
	"time"

	"tmcache/actors/internal/snapshot"
)

// drainRounds is the number of equal steps in which partitions are emptied side
// by side, and so how finely a snapshot orders their items against each other.
const drainRounds = 256

var errPartitionFailed = errors.New("a partition failed")

// load fills the partitions from the snapshot, if one is configured and there.
func (s *Server) load() (err error) {
	if s.config.Snapshot == "" {
		return nil
	}
	if s.snapshot, err = snapshot.Claim(s.config.Snapshot); err != nil {
		return fmt.Errorf("snapshot: %w", err)
	}
	start, items := time.Now(), 0
	err = s.snapshot.Load(func(savedAt int64, block []snapshot.Record) error {
		for i := range block {
			items += bit(block[i].Kind == snapshot.Item)
		}
		return s.restore(savedAt, block)
	})
	switch {
	case errors.Is(err, snapshot.ErrDamaged) || errors.Is(err, snapshot.ErrNewer):
		s.askPartitions(func(p *partition) { p.cache.Flush(1) })
		aside, failure := s.snapshot.SetAside()
		if failure != nil {
			return fmt.Errorf("snapshot %s is %w, and cannot be set aside: %w", s.config.Snapshot, err, failure)
		}
		s.log.Error("starting empty: the snapshot is "+err.Error(), "moved_to", aside)
	case err != nil:
		return fmt.Errorf("snapshot %s: %w", s.config.Snapshot, err)
	case items > 0:
		s.log.Info("loaded the snapshot", "saved_items", items, "kept_items", s.usage().Items, "took", time.Since(start).Round(time.Millisecond))
	}
	s.resetPartitionCounters()
	return nil
}

func (s *Server) restore(savedAt int64, records []snapshot.Record) error {
	type routed struct {
		hash   uint64
		record *snapshot.Record
	}
	now, shares := s.clock.now(), make([][]routed, len(s.partitions))
	for i := range records {
		r := &records[i]
		if r.Kind != snapshot.State {
			hash, partition := s.route(r.Key)
			r.Idle += uint32(max(now.Unix(now.Now)-savedAt, 0) / 1000)
			shares[partition] = append(shares[partition], routed{hash, r})
			continue
		}
		// The state comes last, so a flush that fell due meanwhile takes every item.
		s.askPartitions(func(p *partition) {
			p.cache.ContinueCAS(r.CAS)
			p.cache.Flush(now.FromUnix(r.Deadline))
		})
	}
	if !s.askPartitions(func(p *partition) {
		for _, r := range shares[p.index] {
			p.cache.Restore(r.hash, *r.record)
		}
	}) {
		return errPartitionFailed
	}
	return nil
}

// save empties the partitions into the snapshot, if one is configured.
func (s *Server) save() error {
	if s.snapshot == nil {
		return nil
	}
	start := time.Now()
	if err := s.snapshot.Save(s.writeSnapshot); err != nil {
		return fmt.Errorf("cannot save the snapshot %s: %w", s.config.Snapshot, err)
	}
	s.log.Info("saved the snapshot", "took", time.Since(start).Round(time.Millisecond))
	return nil
}

func (s *Server) writeSnapshot(out io.Writer) error {
	now := s.clock.now()
	w, err := snapshot.NewWriter(out, now.Unix(now.Now))
	if err != nil {
		return err
	}
	state, counts := snapshot.Record{Kind: snapshot.State}, make([]int, len(s.partitions))
	s.askPartitions(func(p *partition) {
		state.CAS, state.Deadline = max(state.CAS, p.cache.LastCAS), max(state.Deadline, now.Unix(p.cache.FlushAt))
		counts[p.index] = p.cache.Len()
	})

	var block snapshot.Block
	// empty has each partition add to the block until it reports that it is done.
	empty := func(step func(*partition) (done bool)) {
		for _, pid := range s.partitions {
			for done := false; !done && err == nil; {
				if !ask(s, pid, func(p *partition) { done = step(p) }) {
					err = errPartitionFailed
				} else if block.Full() {
					err = w.Write(&block)
				}
			}
		}
	}
	for left := drainRounds - 1; left >= 0; left-- {
		empty(func(p *partition) bool { return p.cache.Drain(counts[p.index]*left/drainRounds, &block) })
	}
	empty(func(p *partition) bool { return p.cache.DrainHolds(&block) })
	if err == nil {
		err = w.Write(&block)
	}
	if block.Add(state, 0); err == nil {
		err = w.Write(&block)
	}
	if err != nil {
		return err
	}
	return w.End()
}
