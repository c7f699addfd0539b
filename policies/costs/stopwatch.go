package costs

const (
	// A miss that has had no store for so long gets none.
	patience = 10_000_000
	// After a time has been taken, its place rests. That bounds the work, and favours no length of time.
	rest = 50_000
	// Stores that follow each other within together had no work between them.
	together = 250
	// One written value is looked at in each writeEvery.
	writeEvery = 500
	// A written value comes from the same work as a fill if the gap between them is a closeness-th of that work.
	closeness = 4
	places    = 512
)

// Trail is what one client has lately done. The zero value is ready.
type Trail struct {
	// misses is how many gets have missed at missedAt, the last time that any did.
	missedAt int64
	misses   int64
	// The last fill came at filledAt. work is the last pause before a fill, and took the last time that was taken.
	filledAt, work, took int64
	written              write
}

// write is a stored value that had no miss. It may be the larger part of what another key's miss has caused.
type write struct {
	kind           string
	size, at, took int64 // at is zero for none
}

// miss is a key that waits for its store. Several clients may have missed it.
type miss struct {
	kind        string
	first, last struct {
		trail *Trail
		at    int64
	}
}

// claim is what every request reads of a place. The claims lie apart from the misses, in few cache lines.
type claim struct {
	hash  uint64 // zero for none
	until int64  // when the place is free again
}

// Stopwatch times the fills of a sample of the misses. It is not safe for concurrent use, and neither is a Trail.
// A host may split its keys among several, which share a meter and the trails.
type Stopwatch struct {
	// Meter is one, or a host's way to it.
	Meter interface {
		Add(kind string, size, took, now int64)
		AddNone(kind string)
	}
	KindOf func(key []byte) string

	nextWrite int64
	claims    [places]claim
	misses    [places]miss
}

func (w *Stopwatch) placeOf(hash uint64) (*claim, *miss) {
	place := hash >> 24 % places
	return &w.claims[place], &w.misses[place]
}

// Missed reports a get that found nothing.
func (w *Stopwatch) Missed(t *Trail, key []byte, hash uint64, now int64) {
	if t.missedAt != now {
		t.missedAt, t.misses = now, 0
		w.settle(t)
	}
	t.misses++
	c, m := w.placeOf(hash)
	switch {
	case now >= c.until:
		if c.hash != 0 {
			w.Meter.AddNone(m.kind)
		}
		*c = claim{hash: hash, until: now + patience}
		m.kind = w.KindOf(key)
		m.first.trail, m.first.at = t, now
		m.last = m.first
	case c.hash == hash:
		m.last.trail, m.last.at = t, now
		c.until = now + patience
	}
}

// Stored reports the store of an item with a size. filled tells that the host has seen a miss of its key.
func (w *Stopwatch) Stored(t *Trail, key []byte, hash uint64, size, now int64, filled bool) {
	if !filled && t.missedAt == 0 {
		return
	}
	c, m := w.placeOf(hash)
	timed := c.hash == hash && now < c.until
	if !timed && !filled {
		w.wrote(t, key, size, now)
		return
	}
	follows := t.filledAt > t.missedAt
	if pause := now - max(t.filledAt, t.missedAt); !follows || pause > together {
		t.work = pause
	}
	t.took = 0
	if timed {
		t.took = m.took(t, now, follows)
		w.Meter.Add(w.KindOf(key), size, t.took, now)
		*c = claim{until: now + rest}
		*m = miss{}
	}
	if v := &t.written; timed && (now-v.at)*closeness <= t.took {
		v.took = max(v.took, t.took)
	} else if !timed && v.took == 0 {
		v.at = 0 // nothing can be said of it
	}
	w.settle(t)
	t.filledAt = now
}

// took returns the time that a client has spent on a miss. follows tells that it has filled another key since its last miss.
func (m *miss) took(t *Trail, now int64, follows bool) int64 {
	at := m.last.at
	if m.last.trail != t {
		at = m.first.at
	}
	switch {
	case at != t.missedAt || !follows:
		return now - at
	case now-t.filledAt <= together: // the misses of one multi-get were rebuilt together
		return t.work / max(t.misses, 1)
	}
	return t.work // or one after another
}

func (w *Stopwatch) wrote(t *Trail, key []byte, size, now int64) {
	v := &t.written
	if v.at != 0 && now-v.at > patience/100 {
		w.settle(t)
	}
	// Of several in a row, the largest matters most.
	if now-max(t.missedAt, t.filledAt) > patience || now < w.nextWrite || v.at != 0 && size <= v.size {
		return
	}
	w.nextWrite = now + writeEvery
	*v = write{kind: w.KindOf(key), size: size, at: now}
	if (now-t.filledAt)*closeness <= t.took {
		v.took = t.took
	}
}

// settle gives the meter the last written value.
func (w *Stopwatch) settle(t *Trail) {
	v := &t.written
	if v.at == 0 {
		return
	}
	if v.took > 0 {
		w.Meter.Add(v.kind, v.size, v.took, v.at)
	} else {
		w.Meter.AddNone(v.kind)
	}
	*v = write{}
}
