package insight

import (
	"hash/maphash"
	"math/rand/v2"
)

// rivals is how many entries are compared for the one that a new name replaces. With
// eight, a name among the busiest quarter is hardly ever the one.
const rivals = 8

// tally counts the events of a fixed number of names, and so keeps the busy ones.
type tally struct {
	seed    maphash.Seed
	entries []entry
	at      map[uint64]int32 // by the hash of the name
}

type entry struct {
	name    []byte
	hash    uint64
	events  [periods]Events
	total   float32 // of all periods
	senders senders
}

func newTally(names int) tally {
	return tally{seed: maphash.MakeSeed(), entries: make([]entry, 0, names), at: map[uint64]int32{}}
}

func (e *Events) add(other *Events) {
	e.Samples += other.Samples
	e.Gets += other.Gets
	e.Hits += other.Hits
	e.Writes += other.Writes
	e.Bytes += other.Bytes
	e.Evictions += other.Evictions
}

func (e *Events) count() float32 { return e.Gets + e.Writes + e.Evictions }

func (t *tally) add(name []byte, period int, events *Events) *entry {
	hash := maphash.Bytes(t.seed, name)
	i, found := t.at[hash]
	if !found {
		i = t.vacate()
		t.entries[i], t.at[hash] = entry{name: append(t.entries[i].name[:0], name...), hash: hash}, i
	}
	t.entries[i].events[period].add(events)
	t.entries[i].total += events.count()
	return &t.entries[i]
}

func (t *tally) vacate() int32 {
	if n := len(t.entries); n < cap(t.entries) {
		t.entries = t.entries[:n+1]
		return int32(n)
	}
	weakest := rand.IntN(len(t.entries))
	for range rivals - 1 {
		if i := rand.IntN(len(t.entries)); t.entries[i].total < t.entries[weakest].total {
			weakest = i
		}
	}
	delete(t.at, t.entries[weakest].hash)
	return int32(weakest)
}

func (t *tally) forget(period int) {
	for i := range t.entries {
		e := &t.entries[i]
		e.events[period], e.total = Events{}, 0
		e.senders.fade()
		for p := range e.events {
			e.total += e.events[p].count()
		}
	}
}

// all returns the names that have had events lately.
func (t *tally) all() (names []Traffic) {
	for i := range t.entries {
		if e := &t.entries[i]; e.total > 0 {
			sum := Traffic{Name: string(e.name), Senders: e.senders.hosts()}
			for p := range e.events {
				sum.add(&e.events[p])
			}
			names = append(names, sum)
		}
	}
	return names
}
