package store

import (
	"slices"

	"tmcache/actors/internal/region"
	"tmcache/policies/layout"
)

// Pages, index, tables and timers are all sized for a store's limit. So a limit
// that is much lower gets a new store, the successor, which takes over the items
// that fit, least valuable first, while the former store gives back its memory.

const (
	// A store sheds up to maxDrop of its limit in place, if the tables that then stay
	// too large cost it no more than maxLoss of its items.
	maxDrop = 1.0 / 8
	maxLoss = 1.0 / 32
	// leastOverhead is the bytes of index that an item takes at the highest load.
	leastOverhead = bucketBytes / crowdedLoad
)

// SetLimit changes the limit, and returns the store to use from now on. Work evicts
// down to a lower limit. One above MaxLimit needs a successor, and address space for it.
func (s *Store) SetLimit(limit int64) *Store {
	drop := 1 - float64(limit)/float64(s.sizedFor)
	outgrown := drop > maxDrop || drop*float64(s.Overhead()) > maxLoss*float64(limit-s.Overhead())
	if limit > s.MaxLimit() || drop > 0 && outgrown && (!s.options.NoEvict || s.footprint()+s.owed() <= limit) {
		options := s.options
		options.Limit, options.Policy, options.Space = limit, s.Policy(), min(s.MaxLimit(), region.SpaceLeft()/64)
		if next, err := New(options, s.counters); err == nil {
			next.succeed(s)
			return next
		}
	}
	s.setLimit(min(limit, s.MaxLimit()))
	return s
}

func (s *Store) setLimit(limit int64) {
	s.options.Limit, s.capacity, s.sizedFor, s.stretch, s.busy = limit, limit, max(s.sizedFor, limit), 0, true
	s.policy.Resize(limit)
}

func (s *Store) succeed(former *Store) {
	s.formers, former.formers = slices.Concat(former.formers, []*Store{former}), nil
	s.ceiling, s.busy = max(former.ceiling, former.footprint(), s.options.Limit), true
	former.options.NoEvict, former.options.Spills = true, false
	if former.pinned != 0 {
		s.pinned = s.takeOver(former, former.pinned, false)
	}
}

// footprint returns the memory that the store takes.
func (s *Store) footprint() int64 { return int64(len(s.bytes)) + s.Overhead() }

// owed returns the memory that the former stores' items will take in this one.
func (s *Store) owed() (bytes int64) {
	const lossDivisor = 32 // for the ends of pages
	for _, former := range s.formers {
		bytes += former.weight + former.weight/lossDivisor + int64(former.index.count)*layout.Tables
	}
	return bytes
}

// findFormer takes over the item with the key, if a former store still has it.
func (s *Store) findFormer(hash uint64, key []byte) ID {
	for _, former := range s.formers {
		if id := former.Find(hash, key); id != 0 {
			return s.takeOver(former, id, false)
		}
	}
	return 0
}

// takeOver moves an item here, or evicts it if it does not fit. If popped is set, the former policy has forgotten it.
func (s *Store) takeOver(former *Store, id ID, popped bool) ID {
	var it Item
	former.Read(id, &it)
	d := Draft{Meta: it.Meta, Key: former.Key(id), Hash: former.Hash(id), Used: former.used(id), Mode: inherit, Form: it.Form}
	taken := s.put(0, &d, former, &it)
	if !popped {
		former.forget(id)
	}
	if taken == 0 {
		return s.evictFormer(former, id)
	}
	former.discard(id, d.Hash)
	return taken
}

// Succeeding reports whether a former store is still handing over its items.
func (s *Store) Succeeding() bool { return len(s.formers) > 0 }

// handOver moves or evicts a slice of the former stores' items.
func (s *Store) handOver() {
	former, start := s.formers[0], s.effort
	// Its pages are packed only as far as the two together would take more than it did.
	former.options.Limit = max(s.ceiling-s.footprint(), 0)
	former.shrink()
	s.noteFull(s.sparePages()) // or the policy would size its tables for the whole limit
	for former.Len() > 0 && s.effort-start < SliceEffort {
		id := former.next()
		s.effort += itemEffort
		if s.keeps(former, id) {
			s.takeOver(former, id, true)
		} else {
			s.evictFormer(former, id)
		}
	}
	if former.Len() == 0 {
		former.Close()
		if s.formers = s.formers[1:]; len(s.formers) == 0 {
			s.formers, s.ceiling = nil, 0
		}
	}
}

// keeps reports whether the least valuable item of a former store is worth its room. A
// stub is, for as long as stubs have no more than their share.
func (s *Store) keeps(former *Store, id ID) bool {
	if s.options.NoEvict || s.ItemBytes()+int64(s.Len())*leastOverhead <= s.options.Limit {
		return true
	}
	return former.form(id)&OnFlash != 0 && float64(former.shelf.weight) < maxShelf*float64(s.options.Limit)
}

// evictFormer evicts an item that a former store has forgotten. It returns the item's stub if flash has taken the value.
func (s *Store) evictFormer(former *Store, id ID) ID {
	var it Item
	former.Read(id, &it)
	hash := former.Hash(id)
	var stub Stub
	if it.Form&OnFlash == 0 {
		stub, _ = s.options.Keeper.Spill(former, id)
	}
	if stub.Length > 0 {
		s.effort += it.Size
		d := Draft{Meta: it.Meta, Key: former.Key(id), Value: stub.Bytes[:stub.Length], Hash: hash, Used: former.used(id), Mode: inherit, Form: it.Form | OnFlash}
		if kept := s.put(0, &d, s, &Item{}); kept != 0 {
			former.discard(id, hash)
			return kept
		}
	}
	s.evictFrom(former, id, hash)
	return 0
}

// sum adds up a figure of the store and its former ones.
func sum[N int | int64](s *Store, figure func(*Store) N) N {
	total := figure(s)
	for _, former := range s.formers {
		total += figure(former)
	}
	return total
}
