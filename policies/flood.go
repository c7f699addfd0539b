package policies

import (
	"slices"

	"tmcache/policies/kinds"
)

const (
	// A range of sizes is part of a flood if it has a floodBandShare-th of it. That spares
	// short markers where they share a kind with it, as they do under digests.
	floodBandShare = 8
)

// Stamper is a Classifier that keeps six more bits for each item. Fair needs them to find a flood.
type Stamper interface {
	Classifier
	// Restamp gives an item a stamp below Stamps, and returns the one that it had.
	Restamp(id ID, stamp uint8) (old uint8)
	// Aside returns the memory that holds no item of the policy's, but would without a flash file.
	Aside() int64
}

// Stamps is the number of values that a stamp can have.
const Stamps = 1 << 6

// unread is the weight of the items that a plain set has stored, and that no request has used since.
// Such an item has a stamp that tells its kind, and every other has zero.
type unread struct {
	kinds [Stamps]stamped
	// stamps has the stamp that each kind has last had for its values, and the one for its counters and markers.
	// Those are thus no part of a flood of values that are only a little longer.
	stamps [kinds.Max][2]uint8
	// largest is the stamp of the last kind that has had half of the capacity, or zero.
	largest uint8
}

// stamped is the items that have one stamp.
type stamped struct {
	kind   kinds.Kind
	marker bool
	// known is set once they have been a flood, here or before a snapshot.
	known  bool
	weight int64
	bands  [kinds.Bands]int64
	large  int64 // of those that are too large for state, and so can have guards
}

// stampOf returns the stamp for a kind's plain sets, or zero if all are in use by others.
func (u *unread) stampOf(k kinds.Kind, marker bool) uint8 {
	last := &u.stamps[k][0]
	if marker {
		last = &u.stamps[k][1]
	}
	if s := &u.kinds[*last]; *last != 0 && s.kind == k && s.marker == marker {
		return *last
	}
	*last = uint8(1 + slices.IndexFunc(u.kinds[1:], func(s stamped) bool { return s.weight == 0 }))
	if *last != 0 {
		u.kinds[*last] = stamped{kind: k, marker: marker}
	}
	return *last
}

// countUnread adds the weight of an item to that of a stamp.
func (p *fair) countUnread(stamp uint8, weight int64) {
	k := &p.unread.kinds[stamp]
	k.weight += weight
	size := max(weight, -weight)
	k.bands[p.bandOf(size)] += weight
	if size > kinds.Small {
		k.large += weight
	}
	if stamp != p.unread.largest && k.weight > p.floodLimit() {
		p.unread.largest = stamp
		p.order.passed[forFlood] = 0
	}
}

// stamp counts a new item that a plain set has stored.
func (p *fair) stamp(id ID, k kinds.Kind, weight int64, marker bool) {
	if p.stamper == nil {
		return
	}
	if stamp := p.unread.stampOf(k, marker); stamp != 0 {
		p.stamper.Restamp(id, stamp)
		p.countUnread(stamp, weight)
	}
}

// stampOn returns an item's stamp.
func (p *fair) stampOn(id ID) uint8 {
	if _, state := p.read(id); state != kinds.Written || p.stamper == nil {
		return 0
	}
	stamp := p.stamper.Restamp(id, 0)
	p.stamper.Restamp(id, stamp)
	return stamp
}

// unstamp notes that an item with a weight has been used. It returns the stamp that it had.
func (p *fair) unstamp(id ID, state kinds.State, weight int64) (stamp uint8) {
	if state == kinds.Written && p.stamper != nil {
		stamp = p.stamper.Restamp(id, 0)
	}
	if stamp != 0 {
		p.countUnread(stamp, -weight)
	}
	return stamp
}

// floodLimit returns the weight that leaves the other items half of what plain LRU would hold.
func (p *fair) floodLimit() int64 {
	const leastShare = 8
	return max((p.capacity-p.aside())/2, p.capacity/leastShare)
}

// bandOf returns the model's range of sizes for an item of a weight.
func (p *fair) bandOf(weight int64) int { return kinds.BandOf(weight + p.model.Tables) }

// awaited reports whether the items of a stamp in a range of sizes are known to be read in the end.
func (p *fair) awaited(stamp uint8, band int) bool {
	const sizeInFirst = 128
	return p.model.Awaited(p.unread.kinds[stamp].kind, sizeInFirst<<(2*band))
}

// floods reports whether one kind's unread items hold over half of the cache, without those that are awaited.
func (p *fair) floods() bool {
	k := &p.unread.kinds[p.unread.largest]
	excess := k.weight - p.floodLimit()
	for band := 0; band < len(k.bands) && excess > 0; band++ {
		if k.bands[band] > 0 && p.awaited(p.unread.largest, band) {
			excess -= k.bands[band]
		}
	}
	if excess <= 0 {
		return false
	}
	// Where the evidence of queues has been lost, any new flood may be the backlog of one that was known.
	k.known = k.known || !p.hasJustLoaded() || p.model.HasInherited()
	return k.known
}

// savesStamp reports whether an item is to come back from a snapshot as an unread plain set. What
// tells a queue's value or a marker from a flood's may not come back.
func (p *fair) savesStamp(id ID) bool {
	stamp := p.stampOn(id)
	k := &p.unread.kinds[stamp]
	return stamp != 0 && (!k.marker || k.known) && !p.awaited(stamp, p.bandOf(p.host.Weight(id)))
}

// restoreUnread takes an unread plain set from a snapshot.
func (p *fair) restoreUnread(id ID, weight int64) {
	const likelyMarker = 128 // the length of its value is not known here
	p.stamp(id, p.kind(id), weight, weight < likelyMarker)
	// A flood was saved at about its limit.
	if k := &p.unread.kinds[p.stampOn(id)]; k.weight > p.floodLimit()*7/8 {
		k.known = true
	}
}

// ofFlood reports whether an item is one of those, and of a size that matters among them.
func (p *fair) ofFlood(id ID) bool {
	stamp := p.stampOn(id)
	if stamp == 0 || stamp != p.unread.largest {
		return false
	}
	flood := &p.unread.kinds[stamp]
	band := p.bandOf(p.host.Weight(id))
	return flood.bands[band] >= flood.weight/floodBandShare && !p.awaited(stamp, band)
}

// floodVictim returns the oldest item of the present flood, or 0.
func (p *fair) floodVictim() ID {
	// Those that are owed no more time have the least credit. Other items there get out of the way.
	for i := 0; i < maxReleases && p.stays[0].oldest != 0; i++ {
		id := p.stays[0].oldest
		if p.ofFlood(id) {
			return id
		}
		_, state := p.read(id)
		p.requeue(id, 0, 1, state)
	}
	id := p.order.search(forFlood, p.ofFlood)
	if flood := &p.unread.kinds[p.unread.largest]; flood.large < flood.weight/floodBandShare {
		return id
	}
	// A young one is not the oldest if there are large ones with guards. A loaded one only looks young.
	age := kinds.FloodAge * 2 * float64(p.floodLimit()) / float64(p.capacity)
	if id != 0 && p.occupied != 0 && !p.isFromLoad(id) && p.order.idle(id, p.clocks[guarded]) < age {
		return 0
	}
	return id
}
