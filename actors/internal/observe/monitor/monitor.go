// Package monitor hands what happens in one partition to those who observe it: the model of the
// kinds, the advisor, the probe and the watchers. An observer that is off costs one branch.
package monitor

import (
	"net/netip"

	"tmcache/actors/internal/observe/probe"
	"tmcache/actors/internal/observe/watch"
	"tmcache/actors/internal/scheduling/clock"
	"tmcache/policies/advisor"
	"tmcache/policies/kinds"
	"tmcache/wire"
)

// Action is what a request means to the observers.
type Action uint8

// The actions. A Get and a Use are a hit or a miss.
const (
	// Peek leaves no trace.
	Peek Action = iota
	Get
	// Use is any other request whose outcome depends on its key's presence, such as an add or an incr.
	Use
	// Fill stores a value after a miss, and Write with none before it.
	Fill
	Write
	Delete
)

// Event is a request that has just been carried out.
type Event struct {
	Request *wire.Request
	Hash    uint64
	// Had is the length of the value that it found, and Sent that of the one that it brought.
	Had, Sent int
	Action    Action
	Status    wire.Status
	// Found and Present tell whether the key had an item before, and has one now. Expired is for one that had.
	Found, Present, Expired bool

	kind      kinds.Kind // see Monitor.Kind
	kindKnown bool
}

// Kind returns that of an event's key.
func (m *Monitor) Kind(e *Event) kinds.Kind {
	if !e.kindKnown {
		e.kind = m.names.Of(e.Request.Key)
		e.kindKnown = true
	}
	return e.kind
}

func (e *Event) looks() bool { return e.Action == Get || e.Action == Use }

// Item describes an item. Weight is its memory with its tables, as if its value were not on flash.
type Item struct {
	Weight, Deadline int64
	Size             int
	Cost             kinds.CostLevel
}

// Cache is what a monitor asks when an observer wants to know more.
type Cache interface {
	// Current describes the item of the current Event, which must be Present.
	Current() Item
	Len() int
}

// Monitor is one partition's. It outlasts a restart.
type Monitor struct {
	// Every request uses the fields up to the start of byKind.
	model    *kinds.Model
	watchers *watch.Hub
	sampling advisor.Sampling
	traffic  advisor.Traffic
	now      clock.Time
	client   uint64
	watched  bool
	probe    probe.Probe
	byKind   kindCounts

	advise func(Access)
	names  *kinds.Names
	cache  Cache
	timing timing
	line   watch.Line
}

// New returns a monitor that takes over a probe, and passes the sampled accesses to advise. Attach must follow.
func New(p *probe.Probe, watchers *watch.Hub, advise func(Access)) Monitor {
	return Monitor{probe: *p, watchers: watchers, advise: advise}
}

// Attach starts over with an empty cache, whose model has a capacity and a goal. It returns the
// names of the kinds. The store reads those and the model for its policy.
func (m *Monitor) Attach(c Cache, model *kinds.Model) *kinds.Names {
	m.cache = c
	m.model = model
	m.byKind = kindCounts{}
	m.timing.told = [kinds.Max]prices{}
	m.names = &kinds.Names{Dropped: func(k kinds.Kind) {
		m.model.Forget(k)
		m.byKind.forget(k)
		m.timing.told[k] = prices{}
	}}
	return m.names
}

// Advance sets the time.
func (m *Monitor) Advance(now clock.Time) {
	m.now = now
	m.model.SetNow(now.Now)
}

// Serve names the connection whose requests follow.
func (m *Monitor) Serve(client uint64, host netip.Addr) {
	m.client = client
	m.probe.From = host
	m.watched = m.probe.Detail != nil || m.watchers.Wants(wire.WatchFetchers|wire.WatchMutations|wire.WatchDeletions|wire.WatchRequests)
}

// Request tells the observers of a request.
func (m *Monitor) Request(e *Event) {
	m.traffic.Count(e.looks(), e.Found)
	m.sample(e)
	m.byKind.countdown--
	if m.byKind.countdown <= 0 {
		m.countKind(e)
	}
	m.probe.Countdown--
	if m.probe.Countdown <= 0 {
		m.sight(e)
	}
	if !e.Found && m.probe.Follows(e.Hash) {
		m.follow(e)
	}
	if m.watched {
		m.publish(e)
	}
}

// Swept tells them of an item with a value of a size that was deleted along with others.
func (m *Monitor) Swept(key []byte, hash uint64, size int) {
	m.sample(&Event{Request: &wire.Request{Op: wire.Delete, Key: key}, Hash: hash, Action: Delete, Found: true, Had: size})
}

// sample passes an event to those who follow a sample of the keys.
func (m *Monitor) sample(e *Event) {
	if e.Action == Peek {
		return
	}
	// This errs on the heavy side, since an item's weight takes longer to find out.
	const header = 64
	size := max(e.Had, e.Sent)
	weight := len(e.Request.Key) + size + size/8 + header
	if m.sampling.Has(e.Hash, uint32(weight)) {
		m.observe(e)
	}
	if !e.Found || e.Sent > e.Had || m.model.Samples(e.Hash, int64(weight)) {
		m.teach(e)
	}
}

func (m *Monitor) sight(e *Event) {
	r := e.Request
	switch {
	case e.Action == Write && !e.Found && e.Present && m.model.Floods(m.Kind(e)):
		m.probe.SightFlood(r.Key, e.Sent, m.names.Name(m.Kind(e)), m.now.TTL(m.cache.Current().Deadline))
	case e.Action != Get:
		m.probe.Sight(probe.Write, r.Key, e.Sent)
	case !e.Found:
		m.probe.Sight(probe.Miss, r.Key, 0)
	case r.Has(wire.WantValue):
		m.probe.Sight(probe.Hit, r.Key, e.Had)
	default:
		m.probe.Sight(probe.Hit, r.Key, 0)
	}
}

func (m *Monitor) follow(e *Event) {
	if e.Action == Get {
		m.probe.Missed(e.Hash)
	}
	if e.Present {
		m.probe.Note(e.Hash, probe.Present, m.cache.Len())
	}
}

// Arrived tells of an item that comes from elsewhere.
func (m *Monitor) Arrived(key []byte, hash uint64, size int) {
	m.probe.Note(hash, probe.Present, m.cache.Len())
	m.names.Learn(key, hash, int64(len(key)+size))
	if m.table().Uneven() {
		m.price(m.names.Of(key))
	}
}

// Note tells why a key has no item, or that it has one.
func (m *Monitor) Note(hash uint64, why probe.Cause) { m.probe.Note(hash, why, 0) }

// Evicted tells of an item that is being evicted after so many idle seconds.
func (m *Monitor) Evicted(key []byte, hash uint64, idle uint32, it Item, fetched bool) {
	p := &m.probe
	p.Note(hash, probe.Evicted, 0)
	p.Evicted(idle)
	p.Countdown--
	if p.Countdown <= 0 {
		p.Sight(probe.Eviction, key, 0)
	}
	if m.watchers.Wants(wire.WatchEvictions) {
		m.line = m.line.Start("eviction", key).Text("fetch", map[bool]string{true: "yes", false: "no"}[fetched]).Number("ttl", m.now.TTL(it.Deadline)).
			Number("la", int64(idle)).Number("clsid", wire.ItemClass).Number("size", int64(it.Size))
		m.watchers.Publish(wire.WatchEvictions, m.line)
	}
}

// Flushed tells that all items have gone at once.
func (m *Monitor) Flushed() {
	m.model.Flush()
	m.probe.Flush()
}
