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
	KeySize, ValueSize uint32
}

// observe reports a request that has just been carried out.
func (c *Cache) observe(r *wire.Request, hash uint64, found bool, status wire.Status) {
	a := Access{Access: sim.Access{Hash: hash, Now: c.now.Now}, KeySize: uint32(len(r.Key))}
	if id := c.item.ID; id != 0 {
		c.Read(id, &c.item)
		a.Weight, a.ValueSize = uint32(c.Weight(id)+layout.Tables), uint32(c.item.Size)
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
	case found:
		a.Op = sim.Set
	default:
		a.Op = sim.Fill
	}
	if a.Weight == 0 && a.Op != sim.Get {
		a.Op = sim.Delete
	}
	c.Observe(a)
}
