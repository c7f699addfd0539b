package costs

import (
	"slices"

	"tmcache/policies/kinds"
)

const (
	// A written value comes from the same work as a fill if the gap between them is a closeness-th of that work.
	// It also does if it follows within that work's time and within roundTripMicros.
	closeness, roundTripMicros = 4, 1000
	// A written value waits for such a fill for so long.
	writeTimeoutMicros = 100_000
)

// write is a stored value that had no miss. It may be the larger part of what another key's miss has caused.
type write struct {
	kind     string
	size, at int64 // at is zero for none
}

// Stopwatch tells what each stored value has cost, and passes a sample of those times to a meter. It is not safe
// for concurrent use. A host may split its keys among several, which share a meter and the trails.
type Stopwatch struct {
	// Meter is one, or a host's way to it. With all of a Meter's methods, it also learns how far single times can be trusted.
	Meter interface {
		Add(kind string, size, took, now int64)
		AddNone(kind string)
	}
	KindOf func(key []byte) string

	fills, writes, unanswered sample
	stall                     stall
	repeats                   repeats

	// These serve Missed and Stored.
	misses Misses
	names  []string
}

// learner is a meter that has all of Meter's methods.
type learner interface {
	AddRepeat(kind string, before kinds.CostLevel, took int64)
	AddWrite(kind string, size, took, now int64, again bool)
	AddUnanswered(kind string, count float64)
	Table() *Table
}

// Time takes the store of an item with a size, given what the host's table of misses has said of it.
// It returns the level that the item is to remember, or zero.
func (w *Stopwatch) Time(t *Trail, key []byte, s Store, size int64, a Answer) kinds.CostLevel {
	switch {
	case a.Timed:
		return w.filled(t, key, s, size, a.Took)
	case a.Fill || a.Stampede || a.Stale || s.Refused || s.Marker || t.misses == 0 || s.Now-max(t.missedAt, t.filledAt) > fillTimeoutMicros:
		return 0
	}
	return w.wrote(t, key, size, s)
}

// Unanswered reports a miss of a kind that no store has answered.
func (w *Stopwatch) Unanswered(kind string, now int64) {
	if !w.unanswered.picks(now, w.fills.stride()) {
		return
	}
	if meter, learns := w.Meter.(learner); learns {
		// It is to count as many misses as a fill does.
		meter.AddUnanswered(kind, max(float64(w.unanswered.stride())/float64(w.fills.stride()), 1))
	} else {
		w.Meter.AddNone(kind)
	}
}

func (w *Stopwatch) filled(t *Trail, key []byte, s Store, size, took int64) kinds.CostLevel {
	written := t.written
	t.written = write{}
	before := w.repeats.take(s.Hash)
	picked := w.fills.picks(s.Now, 1)
	if picked || before != 0 {
		w.learn(w.KindOf(key), s, size, took, before)
	}
	if w.stall.goesOn() {
		t.took = 0
		return 0
	}
	if picked {
		w.repeats.add(s.Hash, LevelOf(took))
	}
	t.took = took
	w.precedes(written, took, s.Now)
	return LevelOf(took)
}

// learn passes on the time of a fill. before is the level of its key's last fill, or zero.
func (w *Stopwatch) learn(kind string, s Store, size, took int64, before kinds.CostLevel) {
	meter, learns := w.Meter.(learner)
	if learns && !w.stall.admits(meter.Table().surprise(kind, LevelOf(took))) {
		return
	}
	w.Meter.Add(kind, size, took, s.Now)
	if learns && before != 0 && !w.stall.goesOn() {
		meter.AddRepeat(kind, before, took)
	}
}

func (w *Stopwatch) wrote(t *Trail, key []byte, size int64, s Store) kinds.CostLevel {
	now := s.Now
	follows := t.took > 0 && t.filledAt >= t.missedAt && now-t.filledAt <= max(t.took/closeness, min(t.took, roundTripMicros))
	// An overwrite on its own says nothing of how the kind's values come about.
	if (follows || !s.Found) && w.writes.picks(now, w.fills.stride()) {
		w.learnWrite(t, write{w.KindOf(key), size, now}, follows)
	}
	// One that follows a fill only by chance may be impossible to rebuild.
	if meter, learns := w.Meter.(learner); !follows || !learns || !meter.Table().rebuilt(w.KindOf, key) {
		return 0
	}
	return LevelOf(t.took)
}

// learnWrite tells the meter at once, since the client may never be heard of again.
func (w *Stopwatch) learnWrite(t *Trail, v write, follows bool) {
	if follows {
		w.addWrite(v, t.took, false)
		return
	}
	w.addWrite(v, 0, false)
	// Of several in a row, the largest matters most.
	if last := &t.written; v.size > last.size || last.at < t.missedAt || v.at-last.at > writeTimeoutMicros {
		*last = v
	}
}

// precedes gives the time of a fill to the value that its client has written just before.
func (w *Stopwatch) precedes(v write, took, now int64) {
	if v.at != 0 && took > 0 && (now-v.at)*closeness <= took {
		w.addWrite(v, took, true)
	}
}

func (w *Stopwatch) addWrite(v write, took int64, again bool) {
	switch meter, learns := w.Meter.(learner); {
	case learns:
		meter.AddWrite(v.kind, v.size, took, v.at, again)
	case took == 0:
		w.Meter.AddNone(v.kind)
	default:
		w.Meter.Add(v.kind, v.size, took, v.at)
	}
}

// Missed reports a get that found nothing, for a host that has no table of misses.
func (w *Stopwatch) Missed(t *Trail, key []byte, hash uint64, now int64) {
	if w.misses.Unanswered == nil {
		w.misses.Unanswered = func(k kinds.Kind) { w.Unanswered(w.names[k], w.misses.latest) }
	}
	name := w.KindOf(key)
	k := slices.Index(w.names, name)
	if k < 0 && len(w.names) < kinds.Max {
		k = len(w.names)
		w.names = append(w.names, name)
	} else if k < 0 {
		k = int(hash % kinds.Max)
		w.names[k] = name
	}
	w.misses.Missed(t, hash, kinds.Kind(k), now)
}

// Stored reports the store of an item with a size, for such a host. filled tells that the host has seen a miss of its key.
func (w *Stopwatch) Stored(t *Trail, key []byte, hash uint64, size, now int64, filled bool) {
	s := Store{Hash: hash, Now: now}
	a := w.misses.Stored(t, s)
	a.Fill = a.Fill || filled
	w.Time(t, key, s, size, a)
}
