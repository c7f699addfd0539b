package saver

import (
	"bytes"
	"slices"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/tools/mailbox"
	"tmcache/actors/internal/tools/pace"
)

const (
	// A request for a key that has not loaded reads a block of each change. Past maxChanges, the clients go early.
	maxChanges = 32
	// maxRestarts is the flushes after which they do so too.
	maxRestarts = 8
	// blockKeys is the changed keys in a block, and in a slice of a partition's work.
	blockKeys = 64
	// slicesPerTurn is how many slices a section does before others may.
	slicesPerTurn = 8
)

// section saves one partition.
type section struct {
	*Saver
	partition *mailbox.Mailbox
	message   partition.Save
	written   snapshot.Section
	slices    int
	restarts  int
	cut       bool // by the time limit
	pacer     pace.Pacer
}

// ask has the partition do a step. It reports false if the partition has been emptied since the walk began.
func (s *section) ask(step partition.SaveStep) bool {
	s.turns <- struct{}{}
	defer func() { <-s.turns }()
	s.slices++
	if s.slices%slicesPerTurn == 0 {
		s.pacer.GiveWay()
	}
	s.message.Step = step
	return s.partition.Ask(&s.message) && s.message.Journaled >= 0
}

// walkAll writes every item. It starts over after a flush.
func (s *section) walkAll() {
	for !s.tryWalks() {
		s.restarts++
		if s.restarts > maxRestarts {
			s.hurryUp()
		}
		if s.restarts > 2*maxRestarts { // the partition keeps failing
			s.written = snapshot.Section{}
			return
		}
	}
}

func (s *section) tryWalks() bool {
	m := &s.message
	s.written = snapshot.Section{}
	if !s.ask(partition.BeginSave) {
		return false
	}
	if s.walks() > 1 {
		if !s.ask(partition.ChooseWorth) || !s.walk() {
			return false
		}
		m.Taken = m.LeastWorth
		m.LeastWorth = 0
	}
	return s.walk()
}

// walk writes a run of the items that the message selects.
func (s *section) walk() bool {
	m, run := &s.message, snapshot.Run{Writer: s.out}
	var block snapshot.Block
	for m.Position = 0; m.Position < store.WalkEnd && s.out.Err() == nil; {
		if s.cut = s.late(); s.cut {
			break
		}
		from := m.Position
		m.Block = block[:0]
		for !m.Block.Full() && m.Position < store.WalkEnd && len(m.Keys) == 0 {
			if !s.ask(partition.AddWalk) {
				return false
			}
		}
		if !s.addKeys() {
			return false
		}
		run.Add(uint32(from), m.Block)
		s.walked.Add(int64(m.Position - from))
		block, m.Block = m.Block, nil
		if !s.relieve() {
			return false
		}
	}
	s.written.Scans = append(s.written.Scans, run.End())
	return true
}

// addKeys adds the message's keys to its block, and writes their long values apart.
func (s *section) addKeys() bool {
	m := &s.message
	for len(m.Keys) > 0 {
		m.Long = snapshot.Record{}
		m.Value = nil
		alive := s.ask(partition.AddKeys)
		var apart snapshot.Extent
		if m.Value != nil {
			apart = s.out.Put(m.Value.Pieces...)
			m.Value.Return()
		} else if m.Long.Value != nil {
			apart = s.out.Put(m.Long.Value)
		}
		if !alive {
			return false
		}
		if apart.Length > 0 {
			m.Long.Kind = snapshot.Apart
			place := apart.Append(nil)
			copy(m.Block.Add(&m.Long, len(place)), place)
		}
	}
	return true
}

// relieve writes the changes if the journal is half full, and has the clients go if that cannot keep up.
func (s *section) relieve() bool {
	bound := max(int(s.Config.Memory/journalDivisor)/len(s.sections), leastJournal)
	journaled := s.message.Journaled
	exhausted := len(s.written.Changes) >= maxChanges
	if journaled > bound && exhausted || journaled > 2*bound {
		s.hurryUp()
	}
	return journaled < bound/2 || exhausted || s.writeChanges()
}

// tend keeps the journal of a partition that has been walked within its bound.
func (s *section) tend() {
	if !s.ask(partition.Look) || !s.relieve() {
		s.restart()
	}
}

func (s *section) catchUp() {
	if !s.writeChanges() {
		s.restart()
	}
}

func (s *section) restart() {
	s.restarts++
	s.walkAll()
}

// writeChanges writes the keys in the journal as they are now.
func (s *section) writeChanges() bool {
	m := &s.message
	if !s.ask(partition.TakeJournal) {
		return false
	}
	journal := m.Journal
	entries := sortedEntries(journal)
	if len(entries) == 0 {
		return true
	}
	change := snapshot.Change{Count: len(entries)}
	items, keys := snapshot.Run{Writer: s.out}, snapshot.Run{Writer: s.out}
	var gone snapshot.Block
	for len(entries) > 0 {
		n := min(blockKeys, len(entries))
		for n < len(entries) && entries[n].position() == entries[n-1].position() {
			n++
		}
		m.Block, gone = m.Block[:0], gone[:0]
		for _, e := range entries[:n] {
			_, key, _ := journal.Entry(e.offset())
			m.Keys = append(m.Keys, key)
			gone.Add(&snapshot.Record{Kind: snapshot.Gone, Key: key}, 0)
		}
		if !s.addKeys() {
			return false
		}
		items.Add(entries[0].position(), m.Block)
		keys.Add(entries[0].position(), gone)
		entries = entries[n:]
	}
	change.Items, change.Keys = items.End(), keys.End()
	s.written.Changes = append(s.written.Changes, change)
	return true
}

// entry is a key's position above its offset in a journal.
type entry uint64

func (e entry) position() uint32 { return uint32(e >> 32) }
func (e entry) offset() int      { return int(uint32(e)) }

// sortedEntries returns a journal's keys by position. It leaves out a key that follows itself.
func sortedEntries(j cache.Journal) (entries []entry) {
	for at := 0; at < len(j); {
		position, _, next := j.Entry(at)
		entries = append(entries, entry(position)<<32|entry(at))
		at = next
	}
	slices.Sort(entries)
	return slices.CompactFunc(entries, func(a, b entry) bool {
		if a.position() != b.position() {
			return false
		}
		_, first, _ := j.Entry(a.offset())
		_, second, _ := j.Entry(b.offset())
		return bytes.Equal(first, second)
	})
}

func (s *section) writeHolds() (blocks []snapshot.Twice) {
	m := &s.message
	for m.Done = false; !m.Done; {
		m.Block = m.Block[:0]
		if !s.ask(partition.AddHolds) || len(m.Block) == 0 {
			break
		}
		blocks = append(blocks, s.out.PutTwice(m.Block))
	}
	return blocks
}

// describe adds the section to a manifest, and its dictionaries to those of the others.
func (s *section) describe(m *snapshot.Manifest, dictionaries *[]*pack.Dictionary) {
	for _, d := range s.message.Dictionaries {
		if !slices.Contains(*dictionaries, d) {
			*dictionaries = append(*dictionaries, d)
		}
		s.written.Dictionaries = append(s.written.Dictionaries, slices.Index(*dictionaries, d))
	}
	m.Sections = append(m.Sections, s.written)
	m.Items += s.message.Items
	for worth, bytes := range &s.message.ByWorth {
		m.ByWorth[worth] += bytes
		m.Bytes += bytes
	}
}
