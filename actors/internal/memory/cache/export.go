package cache

import (
	"bytes"
	"math"
	"slices"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/policies/layout"
)

// Export is one partition's part of a save. The partition adds to it in slices.
type Export struct {
	Block snapshot.Block
	// Dictionaries has those that the records call 1, 2 and so on.
	Dictionaries []*pack.Dictionary
	// Items and ByWorth count what walks have added.
	Items   int64
	ByWorth [snapshot.Worths]int64

	// Position is how far the walk has come. A walk takes the items from LeastWorth on. If an
	// earlier one has taken those from Taken on, it leaves them out, unless they may have risen since.
	Position          uint64
	LeastWorth, Taken uint16
	// Keys are items that are still to be added: long ones that a walk has met, or those that have changed.
	Keys [][]byte
	// Long is the record of an item whose value is lent, or has been copied to its Value.
	Long snapshot.Record

	began int64  // in seconds
	cas   uint64 // the last given out by then
	items int
}

// BeginExport fixes the moment from which worth is judged.
func (c *Cache) BeginExport(x *Export) {
	*x = Export{Taken: snapshot.Worths, began: c.now.Now / 1000, cas: c.LastCAS, items: c.Len()}
	c.BeginJournal()
}

// worth returns how valuable c.item is under any policy: by how lately and how often it was
// used, and then by how late it was written. It also tells whether it may have been used since the save began.
func (c *Cache) worth(x *Export, idle uint32) (worth uint16, used bool) {
	// A level is a quarter octave of idle seconds. A rank counts as much as halving those.
	const idleLevels, rankLevels, steps = 4 * 24, 4, snapshot.Worths >> 7
	it := &c.item
	seconds := max(int64(idle)-(c.now.Now/1000-x.began), 0)
	level := idleLevels - (int(math.Float32bits(float32(seconds+1))>>21) - 4*127)
	if state, known := c.Standing(it.ID).State(); known {
		level += rankLevels * int(state.Rank())
	} else if it.Marks&store.Fetched != 0 {
		level += 2 * rankLevels
	}
	writes := (x.cas - min(it.CAS, x.cas)) / c.options.CASStep
	late := steps - 1 - min(writes/(uint64(x.items)*2/steps+1), steps-1)
	return uint16(level*steps) + uint16(late), seconds == 0
}

// WorthOf returns the worth and the weight of each item in a sample.
func (c *Cache) WorthOf(x *Export, v *store.Survey, visit func(worth uint16, bytes float64)) {
	c.Store.Survey(v, func(id store.ID, items float64) {
		c.Read(id, &c.item)
		worth, _ := c.worth(x, c.Idle(id, c.now.Now))
		visit(worth, items*float64(c.Weight(id)))
	})
}

// Walk adds the items of the next positions, until the block is full or the slice is over.
func (c *Cache) Walk(x *Export) {
	const sliceBuckets = 64
	var r snapshot.Record
	visit := func(id store.ID) {
		if !c.describeItem(x, id, &r) {
			return
		}
		var used bool
		r.Worth, used = c.worth(x, r.Idle)
		if r.Worth < x.LeastWorth || r.Worth >= x.Taken && !used {
			return
		}
		if r.Worth < x.Taken {
			x.Items++
			x.ByWorth[r.Worth] += int64(layout.Header + len(r.Key) + c.item.Size)
		}
		if c.standsApart() {
			x.Keys = append(x.Keys, bytes.Clone(r.Key))
		} else {
			c.addItem(x, &r)
		}
	}
	for n := 0; n < sliceBuckets && x.Position < store.WalkEnd && !x.Block.Full() && c.journal != nil; n++ {
		x.Position = c.Store.Walk(x.Position, visit)
		c.journal.upTo = max(c.journal.upTo, x.Position)
		if c.Succeeding() {
			return
		}
	}
}

// ExportKeys adds the items of x.Keys, or that they are gone. It stops after a long value, which
// it lends to out if it can.
func (c *Cache) ExportKeys(x *Export, out *store.Loan) (lent bool) {
	var r snapshot.Record
	for len(x.Keys) > 0 {
		key := x.Keys[0]
		x.Keys = x.Keys[1:]
		id := c.Find(c.options.HashOf(key), key)
		if id == 0 || !c.describeItem(x, id, &r) {
			x.Block.Add(&snapshot.Record{Kind: snapshot.Gone, Key: key}, 0)
			continue
		}
		r.Worth, _ = c.worth(x, r.Idle)
		if !c.standsApart() {
			c.addItem(x, &r)
			continue
		}
		x.Long = r
		x.Long.Key = key
		if c.Lend(&c.item, out) {
			return true
		}
		x.Long.Value = make([]byte, c.item.Size)
		c.Value(&c.item, x.Long.Value)
		break
	}
	return false
}

// standsApart reports whether the value of c.item is written apart from its block. One whose dictionary is renumbered is not.
func (c *Cache) standsApart() bool {
	return c.item.Size >= snapshot.ApartValue && c.dictionary() == nil
}

func (c *Cache) dictionary() *pack.Dictionary {
	if c.item.Form&store.Packed == 0 {
		return nil
	}
	return c.dictionaries[bodyIn(c.Store, &c.item).dictionary].Dictionary
}

// describeItem makes an item c.item, and fills in its record. It reports false if the item is not to be saved.
func (c *Cache) describeItem(x *Export, id store.ID, r *snapshot.Record) bool {
	it := &c.item
	c.Read(id, it)
	if c.now.Passed(it.Deadline) || c.lost() {
		return false
	}
	if d := c.dictionary(); d != nil && !slices.Contains(x.Dictionaries, d) {
		if len(x.Dictionaries) == pack.MaxID {
			return false
		}
		x.Dictionaries = append(x.Dictionaries, d)
	}
	*r = snapshot.Record{
		Kind: snapshot.Item, Key: c.Key(id), CAS: it.CAS, Deadline: c.now.Unix(it.Deadline), Flags: it.Flags,
		Idle: c.Idle(id, c.now.Now), Standing: uint16(c.Standing(id)), Marks: uint8(it.Marks), Form: uint8(it.Form),
	}
	return true
}

func (c *Cache) addItem(x *Export, r *snapshot.Record) {
	value := x.Block.Add(r, c.item.Size)
	c.Value(&c.item, value)
	if d := c.dictionary(); d != nil {
		renumber(c.item.Form, value, uint8(1+slices.Index(x.Dictionaries, d)))
	}
}

// DrainHolds moves holds to a block, oldest first, until it is full. It reports
// whether none are left.
func (c *Cache) DrainHolds(block *snapshot.Block) bool {
	for !block.Full() && c.Holds() > 0 {
		_, held, _ := c.holds.queue.RemoveOldest()
		block.Add(&snapshot.Record{Kind: snapshot.Hold, Key: []byte(held.key), Deadline: c.now.Unix(held.deadline)}, 0)
	}
	return c.Holds() == 0
}
