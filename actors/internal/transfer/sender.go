package transfer

import (
	"bytes"
	"slices"

	"tmcache/actors/internal/memory/changes"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/actors/internal/scheduling/pace"
)

const (
	// blockKeys is the changed keys in a block, and in a slice of a partition's work.
	blockKeys = 64
	// slicesPerTurn is how many slices a sender has done before others may.
	slicesPerTurn = 8
)

// Sink is where one partition's items go. What it is given is valid during the call.
type Sink interface {
	// Long takes an item whose value is too long for a block. It may add a record for it to the block.
	Long(r *record.Record, value [][]byte, block *record.Block)
	// Put takes the records from a position on. If they are changes, it gets their keys too.
	Put(position uint32, block record.Block, changed [][]byte)
}

// Sender gives a sink one partition's items, by walking over them and then following its feed. One goroutine
// may use it. Its methods report false once the partition has been emptied, and Begin has to be called again.
type Sender struct {
	Partition *mailbox.Mailbox
	Sink      Sink
	// Turns, unless it is nil, bounds the senders that work at once.
	Turns chan struct{}
	partition.Send

	slices int
	pacer  pace.Pacer
}

// Ask has the partition do a step.
func (s *Sender) Ask(step partition.SendStep) bool {
	if s.Turns != nil {
		s.Turns <- struct{}{}
		defer func() { <-s.Turns }()
	}
	s.slices++
	if s.slices%slicesPerTurn == 0 {
		s.pacer.GiveWay()
	}
	s.Step = step
	return s.Partition.Ask(&s.Send) && !s.Emptied
}

// Walk sends a block of the items from Position on.
func (s *Sender) Walk() bool {
	from := s.Position
	s.Block = s.Block[:0]
	for !s.Block.Full() && s.Position < store.WalkEnd && len(s.Keys) == 0 {
		if !s.Ask(partition.Walk) {
			return false
		}
	}
	return s.send(uint32(from), nil)
}

// send adds the items of Keys to the block, and gives that to the sink.
func (s *Sender) send(position uint32, changed [][]byte) bool {
	for len(s.Keys) > 0 {
		s.Long = record.Record{}
		s.Value = nil
		alive := s.Ask(partition.Describe)
		if s.Value != nil {
			s.Sink.Long(&s.Long, s.Value.Pieces, &s.Block)
			s.Value.Return()
		} else if s.Long.Value != nil {
			s.Sink.Long(&s.Long, [][]byte{s.Long.Value}, &s.Block)
		}
		if !alive {
			return false
		}
	}
	s.Sink.Put(position, s.Block, changed)
	return true
}

// Follow sends the keys that have changed since its last call as they are now, by position.
func (s *Sender) Follow() bool { return s.Ask(partition.Changes) && s.SendKeys(s.Changed.Keys) }

// SendKeys is Follow for keys that have been taken from the journal.
func (s *Sender) SendKeys(journal changes.Keys) bool {
	var keys [][]byte
	for entries := sortedEntries(journal); len(entries) > 0; {
		n := min(blockKeys, len(entries))
		for n < len(entries) && entries[n].position() == entries[n-1].position() {
			n++
		}
		keys = keys[:0]
		for _, e := range entries[:n] {
			keys = append(keys, e.key(journal))
		}
		s.Keys = keys
		s.Block = s.Block[:0]
		if !s.send(entries[0].position(), keys) {
			return false
		}
		entries = entries[n:]
	}
	return true
}

// entry is a key's position above its offset in a journal.
type entry uint64

func (e entry) position() uint32 { return uint32(e >> 32) }

func (e entry) key(journal changes.Keys) []byte {
	_, key, _ := journal.Entry(int(uint32(e)))
	return key
}

// sortedEntries returns a journal's keys by position. It leaves out a key that follows itself.
func sortedEntries(journal changes.Keys) []entry {
	const typicalEntry = 24
	entries := make([]entry, 0, len(journal)/typicalEntry)
	for at := 0; at < len(journal); {
		position, _, next := journal.Entry(at)
		entries = append(entries, entry(position)<<32|entry(at))
		at = next
	}
	slices.Sort(entries)
	return slices.CompactFunc(entries, func(a, b entry) bool {
		return a.position() == b.position() && bytes.Equal(a.key(journal), b.key(journal))
	})
}
