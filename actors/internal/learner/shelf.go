package learner

import (
	"cmp"
	"maps"
	"slices"

	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/pack"
	"tmcache/actors/internal/partition"
)

// shelf is the learner's view of the dictionaries in the partitions. Those that it
// no longer packs with stay there as long as an item needs them.
type shelf struct {
	partitions []*mailbox.Mailbox
	holdings   []partition.Holding // the latest of each
	announced  partition.SetDictionaries
}

func newShelf(partitions []*mailbox.Mailbox) shelf {
	return shelf{partitions: partitions, holdings: make([]partition.Holding, len(partitions))}
}

func (s *shelf) limit() int64 { return s.holdings[0].Limit * int64(len(s.holdings)) }

// The bounds keep all dictionaries under a twentieth of a cache of 8 MiB or more.
func (s *shelf) dictionarySize() int { return int(min(max(s.limit()/256, 8<<10), pack.MaxDictionary)) }
func (s *shelf) maxHeld() int        { return int(min(max(s.limit()>>21, 4), 64)) }
func (s *shelf) maxActive() int      { return s.maxHeld() / 2 }

// maxInterval fills a batch of samples about thirty times while the cache turns over.
func (s *shelf) maxInterval() uint32 { return uint32(min(max(s.limit()>>20, eagerInterval), 1024)) }

// note takes a partition's report, and tells whether it has been emptied since its last.
func (s *shelf) note(h *partition.Holding) (emptied bool) {
	emptied = h.Resets != s.holdings[h.Partition].Resets
	s.holdings[h.Partition] = *h
	return emptied
}

// held returns the items of each dictionary that a partition has.
func (s *shelf) held() map[uint8]int {
	items := map[uint8]int{}
	for _, h := range s.holdings {
		for id, n := range h.Items {
			items[id] += n
		}
	}
	return items
}

// freeID returns a number that no partition uses, or 0 if there is none or the bound is reached.
func (s *shelf) freeID() uint8 {
	held := s.held()
	if len(held) >= s.maxHeld() || slices.ContainsFunc(s.holdings, func(h partition.Holding) bool { return h.Version != s.announced.Version }) {
		return 0
	}
	for id := uint8(1); ; id++ {
		if _, used := held[id]; !used {
			return id
		}
	}
}

// announce tells the partitions which dictionaries are in use, if that is news or
// anyway is set. At the bound, it has them dissolve the old one with the fewest items.
func (s *shelf) announce(active []*pack.Dictionary, anyway bool) {
	next := partition.SetDictionaries{Version: s.announced.Version + 1, Active: slices.Clone(active)}
	slices.SortFunc(next.Active, func(a, b *pack.Dictionary) int { return cmp.Compare(a.ID, b.ID) })
	if held := s.held(); len(held) >= s.maxHeld() {
		for _, d := range active {
			delete(held, d.ID)
		}
		for _, id := range slices.Sorted(maps.Keys(held)) {
			if next.Dissolve == 0 || held[id] < held[next.Dissolve] {
				next.Dissolve = id
			}
		}
	}
	if !anyway && next.Dissolve == s.announced.Dissolve && slices.Equal(next.Active, s.announced.Active) {
		return
	}
	s.announced = next
	for i, box := range s.partitions {
		next.Resets = s.holdings[i].Resets
		box.PostUserMessage(next)
	}
}
