package store

// Mode is how a Draft relates to what is stored.
type Mode uint8

// The modes.
const (
	// Overwrite stores the draft's value alone.
	Overwrite Mode = iota
	// Append and Prepend join it to the old item's value.
	Append
	Prepend
	// Adopt is Overwrite for an item that comes from a snapshot. The most valuable
	// come last, so it evicts even under NoEvict.
	Adopt
)

// Draft is an item to be stored. Its slices must not point into the store.
type Draft struct {
	Meta
	Key, Value []byte
	Hash       uint64
	Used       int64
	Mode       Mode
}

// Put stores an item in place of old, which is 0 for a new key, and evicts to
// make room. If there can be no room it returns 0, and old is as it was,
// though it may have moved.
func (s *Store) Put(old ID, d *Draft) ID {
	var previous Item
	var oldWeight int64
	size, joins, reused := len(d.Value), d.Mode == Append || d.Mode == Prepend, 0
	if old != 0 {
		oldWeight = s.Weight(old)
		if joins {
			s.Read(old, &previous)
			size += previous.Size
		} else {
			_, reused = s.chain(old)
		}
	}
	fields, chunks, tail := d.fields(), 0, size
	if size > s.chunkPayload {
		fields, chunks, tail = fields|chained, size/s.chunkPayload, size%s.chunkPayload
	}
	class := s.classFor(keyAt + len(d.Key) + int(optionalBytes[fields>>4]) + tail)
	weight := s.weigh(class, chunks)

	id := old
	s.pinned = old
	if old == 0 && d.Mode != Adopt {
		s.policy.Prepare(d.Hash, weight)
	}
	if old == 0 || joins || chunks+reused > 0 || class != s.classAt(old) {
		if !s.makeRoom(class, chunks-reused, !s.options.NoEvict || d.Mode == Adopt) {
			return 0
		}
		if old = s.pinned; joins {
			s.Read(old, &previous)
		} else if old != 0 {
			s.freeChain(old)
		}
		id = s.alloc(class)
		copy(s.from(id)[keyAt:], d.Key)
	}

	if old != 0 && id != old {
		copy(s.nodes.Words[id:id+shapeWord+1], s.nodes.Words[old:])
	}
	rest := s.write(id, len(d.Key), tail, fields, &d.Meta)
	s.stamp(id, d.Used, 0)
	if chunks == 0 && !joins {
		copy(rest, d.Value)
	} else {
		s.fill(id, chunks, d, &previous)
	}

	s.weight += weight - oldWeight
	s.pinned = id
	switch {
	case old == 0:
		s.admit(id, weight, d)
	case id != old:
		s.index.replace(d.Hash, old, id)
		s.policy.Move(old, id, weight-oldWeight)
		if joins {
			s.freeChain(old)
		}
		s.free(old)
	}
	return id
}

func (s *Store) fill(id ID, chunks int, d *Draft, previous *Item) {
	if chunks > 0 {
		s.buildChain(id, chunks)
	}
	var it Item
	s.Read(id, &it)
	f := filler{s: s, tail: it.tail, next: it.first}
	if d.Mode == Append {
		f.addValueOf(previous)
	}
	f.add(d.Value)
	if d.Mode == Prepend {
		f.addValueOf(previous)
	}
}

func (s *Store) admit(id ID, weight int64, d *Draft) {
	s.index.insert(d.Hash, id)
	if d.Mode == Adopt {
		s.policy.Adopt(id, weight)
	} else {
		s.policy.Add(id, d.Hash, weight)
	}
	if s.index.resizing() || s.index.crowded() {
		s.tendIndex(bucketsPerInsert)
		s.busy = true
	}
}

// Amend changes an item's Meta and keeps its value. An item that gains an
// optional field is stored anew, so Amend can fail as Put does.
func (s *Store) Amend(it *Item, d *Draft) ID {
	keyLength, marks := s.shape(it.ID)
	if d.fields()&^marks != 0 {
		d.Mode, d.Value = Append, nil
		return s.Put(it.ID, d)
	}
	s.write(it.ID, keyLength, len(it.tail), marks&^callerMarks, &d.Meta)
	return it.ID
}
