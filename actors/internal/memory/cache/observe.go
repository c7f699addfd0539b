package cache

import (
	"tmcache/policies/layout"
	"tmcache/policies/sim"
	"tmcache/wire"
)

// Access is a request as a simulation needs it. Weight is zero where the size
// is not known, as after a miss.
type Access struct {
	sim.Access
	Key       []byte // valid during the call that gets it
	ValueSize uint32
}

// mostWeight errs on the heavy side, since an item's weight takes longer to find out.
func mostWeight(key []byte, size int) uint32 {
	const header = 64
	return uint32(len(key) + size + size/8 + header)
}

// observe reports a request that has just been carried out, on a value that had so many bytes.
func (c *Cache) observe(r *wire.Request, hash uint64, found bool, had int, status wire.Status) {
	a := Access{Access: sim.Access{Hash: hash, Now: c.now.Now, Kind: c.names.Tag(c.names.Of(r.Key))}, Key: r.Key}
	if id := c.item.ID; id != 0 {
		c.Read(id, &c.item)
		a.Weight = uint32(c.weightInMemory())
		a.ValueSize = uint32(c.size())
		a.Deadline = c.item.Deadline
	}
	switch {
	case r.Op == wire.Get && r.Has(wire.Peek):
		return
	case r.Op == wire.Get && r.Has(wire.WantValue|wire.Claim):
		a.Op = sim.Get
		if found && r.Has(wire.Touch) {
			c.Observe(a)
			a.Op = sim.Touch
		}
	case r.Op == wire.Delete && c.item.ID == 0:
		a.Op = sim.Delete
	case status != wire.OK:
		return
	case r.Op == wire.Get:
		a.Op = sim.Touch
	case found || !c.model.Filling(hash):
		a.Op = sim.Set
	default:
		a.Op = sim.Fill
	}
	if a.Weight == 0 && a.Op != sim.Get {
		a.Op = sim.Delete
		a.Weight = uint32(layout.Weight(int64(len(r.Key)), int64(had)))
	}
	c.Observe(a)
}
