package saved

import (
	"io"

	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/transfer"
)

// stream loads a snapshot of format 1 or 2, before any client is served.
type stream struct {
	*Load
	intake *transfer.Intake
	items  int
}

func (s *stream) Saved(at int64) { s.saved(at) }

func (s *stream) Take(records []record.Record) error {
	var state record.Record
	keyed := records[:0]
	for _, r := range records {
		switch r.Kind {
		case record.State:
			state = r
		case record.Dictionary:
			if d := pack.NewDictionary(r.Value); d != nil && r.Flags >= 1 && r.Flags <= pack.MaxID {
				s.intake.From.Dictionaries[r.Flags] = append(s.intake.From.Dictionaries[r.Flags], d)
			}
		case record.Flash:
			s.adoptFlash(int(r.Flags), r.Value)
		default:
			keyed = append(keyed, s.arrive(r))
		}
	}
	err := s.intake.Put(keyed)
	// The state comes last, so a flush that fell due meanwhile takes every item.
	if state.Kind != 0 {
		s.Partitions.Ask(&partition.Flush{At: s.Clock.Now().FromUnix(state.Deadline), AfterCAS: state.CAS})
	}
	return err
}

func (s *stream) TakeLong(r record.Record, size int, value io.Reader) error {
	return s.intake.PutLong(s.arrive(r), size, value, nil)
}

// arrive readies an item or a hold. The flash files have been adopted by then.
func (s *stream) arrive(r record.Record) record.Record {
	s.StartFlash()
	r.Idle += s.downtime
	if r.Kind == record.Item {
		s.items++
	}
	return r
}
