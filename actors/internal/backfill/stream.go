package backfill

import (
	"io"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/partition"
)

// stream loads a snapshot of format 1 or 2, before any client is served.
type stream struct {
	sink
	found    bool
	downtime uint32 // seconds
	items    int
}

func (s *stream) Saved(at int64) {
	s.found = true
	s.downtime = s.secondsSince(at)
}

func (b *Backfill) secondsSince(unix int64) uint32 {
	now := b.Clock.Now()
	return uint32(max(now.Unix(now.Now)-unix, 0) / 1000)
}

func (s *stream) Load(records []snapshot.Record) error {
	var state snapshot.Record
	keyed := records[:0]
	for _, r := range records {
		switch r.Kind {
		case snapshot.State:
			state = r
		case snapshot.Dictionary:
			if d := pack.NewDictionary(r.Value); d != nil && r.Flags >= 1 && r.Flags <= pack.MaxID {
				s.from.Dictionaries[r.Flags] = append(s.from.Dictionaries[r.Flags], d)
			}
		case snapshot.Flash:
			s.adoptFlash(int(r.Flags), r.Value)
		default:
			keyed = append(keyed, s.arrive(r))
		}
	}
	err := s.put(keyed)
	// The state comes last, so a flush that fell due meanwhile takes every item.
	if state.Kind != 0 {
		s.Partitions.Ask(&partition.Flush{At: s.Clock.Now().FromUnix(state.Deadline), AfterCAS: state.CAS})
	}
	return err
}

func (s *stream) LoadLong(r snapshot.Record, size int, value io.Reader) error {
	return s.putLong(s.arrive(r), size, value)
}

// arrive readies an item or a hold. The flash files have been adopted by then.
func (s *stream) arrive(r snapshot.Record) snapshot.Record {
	s.StartFlash()
	r.Idle += s.downtime
	if r.Kind == snapshot.Item {
		s.items++
	}
	return r
}

func (b *Backfill) adoptFlash(number int, state []byte) {
	if b.Volume == nil || !b.Volume.Adopt(number, state) {
		b.Log.Warn("the items on flash are left out, since the flash file is not the one that was saved with the snapshot, or its size is very different")
	}
}
