package cache

import (
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/policies/layout"
	"tmcache/wire"
)

// Transfer says how the value of a request travels.
type Transfer struct {
	// Room is where a value that is returned may be copied.
	Room []byte
	// Out, if set, may borrow such a value instead. Lent then tells that it did.
	Out  *store.Loan
	Lent bool
	// In, if set, holds the start of a value that is stored.
	In *store.Loan
	*Forms
}

// Forms is what a request carries for a value that is not plain.
type Forms struct {
	// Packed may offer a value that is stored in that form as well. If Execute sets it for
	// a value that is returned, that has yet to be unpacked: the result has Packed.Bytes,
	// and then the room for the plain value.
	Packed pack.Value
	// Detour is set by Execute if the request has to take one, and given back with the request.
	Detour *Detour
	Search Search
}

// Waits reports whether the request needs something that its connection must obtain.
func (f *Forms) Waits() bool { return f.Detour != nil || f.Search == Sought }

// Execute carries out a request on a key with the given hash. If a value that it
// returns is neither lent nor fits the room, Execute changes nothing, sets res.Size
// to the room needed, and reports false. It also does so for a detour, and for a key that is to be sought.
func (c *Cache) Execute(r *wire.Request, hash uint64, res *wire.Result, t *Transfer) bool {
	*res = wire.Result{}
	found := c.find(hash, r.Key, r.Op == wire.Get)
	had := 0
	if found && c.item.Form == 0 {
		had = c.item.Size
	} else if found {
		var ready bool
		if ready, res.Status = c.prepare(r, hash, t); !ready || res.Status != 0 {
			return ready
		}
		if found = c.item.ID != 0; found {
			had = c.size()
		}
	}
	if c.backfill != nil && !found && c.seeks(r, hash, t) {
		return false
	}
	switch r.Op {
	case wire.Get:
		if found && !c.fetch(r, had, res, t) {
			return false
		}
		if !found && isRead(r) {
			c.missed(r.Key, hash)
		}
		res.Status = c.get(r, hash, found, res)
		if t.Detour != nil && t.Detour.Stage == Served {
			c.served(r, hash, t.Detour)
		}
	case wire.Delete:
		res.Status = c.delete(r, hash, found)
	case wire.Incr, wire.Decr:
		res.Status = c.count(r, hash, found, res)
	default:
		res.Status = c.write(r, hash, found, res, t)
	}
	c.report(r, hash, found, had, res)
	return true
}

// report passes a request that has just been carried out to those who want it: the advisor, the
// model of the kinds, and the probe. It found a value of so many bytes, or none.
func (c *Cache) report(r *wire.Request, hash uint64, found bool, had int, res *wire.Result) {
	c.Traffic.Count(r.Op == wire.Get, found)
	if !r.IsRead() || res.Marks&wire.Won != 0 {
		if c.backfill != nil {
			c.backfill.exclude(hash)
		}
		c.changed(hash, r.Key)
	}
	weight := mostWeight(r.Key, max(had, int(res.Size)))
	if c.Sample.Has(hash, weight) {
		c.observe(r, hash, found, had, res.Status)
	}
	if !found || int(res.Size) > had || c.model.Samples(hash, int64(weight)) {
		c.teach(r, hash, found, layout.Weight(int64(len(r.Key)), int64(had)))
	}
	c.byKind.countdown--
	if c.byKind.countdown <= 0 {
		c.countKind(r, found)
	}
	p := c.options.Probe
	p.Countdown--
	if p.Countdown <= 0 || c.watched || !found && p.Follows(hash) {
		c.tell(r, hash, found, had, res)
	}
}

// Reserve lends room for a value that is to be stored under a key, as the store's Reserve does.
func (c *Cache) Reserve(hash uint64, key []byte, size int, mode store.Mode, l *store.Loan) bool {
	return size <= c.options.MaxValue && c.Store.Reserve(c.Find(hash, key), size, mode, l)
}

// find loads c.item if the key has one that is not past its deadline.
func (c *Cache) find(hash uint64, key []byte, isGet bool) bool {
	if c.item.ID = c.Find(hash, key); c.item.ID == 0 {
		return false
	}
	c.Read(c.item.ID, &c.item)
	if !c.now.Passed(c.item.Deadline) {
		if c.item.Form != 0 && c.lost() {
			c.Lose(c.item.ID, hash)
			c.item.ID = 0
		}
		return c.item.ID != 0
	}
	c.Expire(c.item.ID, hash)
	c.item.ID = 0
	c.expired = c.watched
	if isGet {
		c.GetExpired++
	}
	return false
}
