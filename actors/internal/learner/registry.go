package learner

import (
	"slices"

	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/mailbox"
)

// registry is the learner's view of the dictionaries in the partitions. Those that it
// no longer packs with stay there as long as an item needs them.
type registry struct {
	partitions []*mailbox.Mailbox
	holdings   []partition.Holding // the latest of each
	announced  partition.SetDictionaries
}

func newRegistry(partitions []*mailbox.Mailbox) registry {
	return registry{partitions: partitions, holdings: make([]partition.Holding, len(partitions))}
}

func (s *registry) limit() int64 { return s.holdings[0].Limit * int64(len(s.holdings)) }

// The bounds keep all dictionaries under a twentieth of a cache of 8 MiB or more.
func (s *registry) dictionarySize() int {
	return int(min(max(s.limit()/256, 8<<10), pack.MaxDictionary))
}
func (s *registry) maxHeld() int   { return int(min(max(s.limit()>>21, 4), 64)) }
func (s *registry) maxActive() int { return s.maxHeld() / 2 }

// maxInterval fills a batch of samples about thirty times while the cache turns over.
func (s *registry) maxInterval() uint32 { return uint32(min(max(s.limit()>>20, eagerInterval), 1024)) }

// note takes a partition's report, and tells whether it has been emptied since its last.
func (s *registry) note(h *partition.Holding) (emptied bool) {
	emptied = h.Resets != s.holdings[h.Partition].Resets
	s.holdings[h.Partition] = *h
	return emptied
}

// held returns the items of each dictionary that a partition has.
func (s *registry) held() map[*pack.Dictionary]int {
	items := map[*pack.Dictionary]int{}
	for _, h := range s.holdings {
		for d, n := range h.Items {
			items[d] += n
		}
	}
	return items
}

// hasRoom reports whether the partitions are known to hold fewer dictionaries than they may.
func (s *registry) hasRoom() bool {
	behind := slices.ContainsFunc(s.holdings, func(h partition.Holding) bool { return h.Version != s.announced.Version })
	return !behind && len(s.held()) < s.maxHeld()
}

// toDissolve returns, at the bound, the old dictionary with the fewest items. It keeps to one that it has chosen.
func (s *registry) toDissolve(active []*pack.Dictionary) (fewest *pack.Dictionary) {
	held := s.held()
	if len(held) < s.maxHeld() {
		return nil
	}
	for _, d := range active {
		delete(held, d)
	}
	for d, items := range held {
		if d == s.announced.Dissolve {
			return d
		}
		if fewest == nil || items < held[fewest] {
			fewest = d
		}
	}
	return fewest
}

// announce tells the partitions which dictionaries are in use, if that is news or anyway is set.
func (s *registry) announce(active []*pack.Dictionary, anyway bool) {
	next := partition.SetDictionaries{Version: s.announced.Version + 1, Active: slices.Clone(active), Dissolve: s.toDissolve(active)}
	isNew := func(d *pack.Dictionary) bool { return !slices.Contains(s.announced.Active, d) }
	if !anyway && next.Dissolve == s.announced.Dissolve && len(active) == len(s.announced.Active) && !slices.ContainsFunc(active, isNew) {
		return
	}
	s.announced = next
	for i, box := range s.partitions {
		next.Resets = s.holdings[i].Resets
		box.PostUserMessage(next)
	}
}
