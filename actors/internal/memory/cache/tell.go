package cache

import (
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/tools/probe"
	"tmcache/wire"
)

// Serve names the connection whose requests follow.
func (c *Cache) Serve(client uint64) {
	c.client = client
	c.watched = c.options.Probe.Detail != nil || c.options.Watchers.Wants(wire.WatchFetchers|wire.WatchMutations|wire.WatchDeletions|wire.WatchRequests)
}

// tell passes a request that has just been carried out to the probe and the watchers.
// It found a value of so many bytes, or none.
func (c *Cache) tell(r *wire.Request, hash uint64, found bool, had int, res *wire.Result) {
	p := c.options.Probe
	gets := r.Op == wire.Get && r.Has(wire.WantValue|wire.Claim)
	switch {
	case p.Countdown > 0:
	case gets && !found:
		p.Sight(probe.Miss, r.Key, 0)
	case gets && r.Has(wire.WantValue):
		p.Sight(probe.Hit, r.Key, had)
	case gets:
		p.Sight(probe.Hit, r.Key, 0)
	case r.Op.Stores():
		p.Sight(probe.Write, r.Key, c.sent)
	default:
		p.Sight(probe.Write, r.Key, 0)
	}
	if !found && p.Follows(hash) {
		if gets {
			p.Missed(hash)
		}
		if c.item.ID != 0 {
			p.Note(hash, probe.Present, c.Len())
		}
	}
	if p.Detail != nil {
		p.Detail.Count(r, found)
	}
	if c.watched {
		c.publishRequest(r, found, had, res.Status)
		c.publish(r, found, had, res)
	}
}

var storeStatuses = map[wire.Status]string{
	wire.OK: "stored", wire.NotStored: "not_stored", wire.Exists: "exists", wire.NotFound: "not_found",
	wire.TooLarge: "too_large", wire.NoMemory: "no_memory",
}

// publishRequest says what a request did, in the words of a trace. One that did nothing, other than a get or a delete, has no line.
func (c *Cache) publishRequest(r *wire.Request, found bool, had int, status wire.Status) {
	if !c.options.Watchers.Wants(wire.WatchRequests) {
		return
	}
	var op string
	switch {
	case r.Op == wire.Get && !r.Has(wire.Touch|wire.Uncounted):
		op = "get"
	case r.Op == wire.Delete && c.item.ID == 0:
		op = "delete"
	case status != wire.OK || r.Has(wire.Uncounted):
		return
	case r.Op == wire.Get:
		op = "touch"
	case found:
		op = "set"
	default:
		op = "fill"
	}
	size := had
	ttl := int64(0)
	if c.item.ID != 0 {
		c.Read(c.item.ID, &c.item)
		size = c.size()
		ttl = max(c.now.TTL(c.item.Deadline), 0)
	}
	outcome := "not_found"
	if found {
		outcome = "found"
	}
	c.line = c.line.Start("request", r.Key).Text("op", op).Text("status", outcome).Number("ttl", ttl).Number("size", int64(size))
	c.options.Watchers.Publish(wire.WatchRequests, c.line)
}

// publish writes memcached's lines. There every request starts with a fetch of its key.
func (c *Cache) publish(r *wire.Request, found bool, had int, res *wire.Result) {
	hub := c.options.Watchers
	if hub.Wants(wire.WatchFetchers) {
		outcome := "not_found"
		class := int64(0)
		if found {
			outcome = "found"
			class = wire.ItemClass
		} else if c.expired {
			outcome = "expired"
		}
		c.line = c.line.Start("item_get", r.Key).Text("status", outcome).Number("clsid", class).Number("cfd", int64(c.client)).Number("size", int64(had))
		hub.Publish(wire.WatchFetchers, c.line)
	}
	c.expired = false
	done := res.Status == wire.OK
	emptied := done && r.Op == wire.Delete && r.Has(wire.EmptyValue)
	switch {
	case !hub.Wants(wire.WatchMutations):
	case r.Op == wire.Set && r.Has(wire.CompareCAS):
		c.publishStore(r, "cas", res.Status)
	case r.Op.Stores():
		c.publishStore(r, r.Op.String(), res.Status)
	case emptied:
		c.publishStore(r, "set", wire.OK)
	case done && !found && (r.Op == wire.Incr || r.Op == wire.Decr):
		c.publishStore(r, "add", wire.OK)
	}
	if done && r.Op == wire.Delete && !r.Has(wire.Invalidate) && hub.Wants(wire.WatchDeletions) {
		command := "delete"
		if r.IsMeta() {
			command = "md"
		}
		c.line = c.line.Start("deleted", r.Key).Text("cmd", command).Number("clsid", wire.ItemClass).Number("size", int64(had))
		hub.Publish(wire.WatchDeletions, c.line)
	}
}

// publishStore describes the item that a request has stored, or else the one that it offered.
func (c *Cache) publishStore(r *wire.Request, command string, status wire.Status) {
	deadline := c.now.Deadline(r.Expiry)
	size := c.sent
	if status == wire.OK && c.item.ID != 0 {
		c.Read(c.item.ID, &c.item)
		deadline = c.item.Deadline
		size = c.size()
	}
	c.line = c.line.Start("item_store", r.Key).Text("status", storeStatuses[status]).Text("cmd", command).
		Number("ttl", max(c.now.TTL(deadline), 0)).Number("clsid", wire.ItemClass).Number("cfd", int64(c.client)).Number("size", int64(size))
	c.options.Watchers.Publish(wire.WatchMutations, c.line)
}

func (k *keeper) Left(owner *store.Store, id store.ID, hash uint64, expired bool) {
	p := k.options.Probe
	if expired {
		p.Note(hash, probe.Expired, 0)
		return
	}
	(*Cache)(k).changed(hash, owner.Key(id))
	idle := owner.Idle(id, k.now.Now)
	p.Note(hash, probe.Evicted, 0)
	p.Evicted(idle)
	k.EvictedIdle = idle
	if owner.Deadline(id) != 0 {
		k.EvictedNonzero++
	}
	if p.Countdown--; p.Countdown <= 0 {
		p.Sight(probe.Eviction, owner.Key(id), 0)
	}
	if hub := k.options.Watchers; hub.Wants(wire.WatchEvictions) {
		var it store.Item
		owner.Read(id, &it)
		fetched := map[bool]string{true: "yes", false: "no"}[it.Marks&store.Fetched != 0]
		k.line = k.line.Start("eviction", owner.Key(id)).Text("fetch", fetched).Number("ttl", k.now.TTL(it.Deadline)).
			Number("la", int64(idle)).Number("clsid", wire.ItemClass).Number("size", int64(bodyIn(owner, &it).size))
		hub.Publish(wire.WatchEvictions, k.line)
	}
}
