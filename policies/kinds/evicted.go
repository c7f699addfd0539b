package kinds

import "math"

// evicted is what one sweep has seen of the keys that the cache has evicted.
type evicted struct {
	began uint32 // in ticks
	// Keys that expire before holdsUntil are left out. The sweep began at beganAt.
	beganAt, holdsUntil int64
	// weight and variance are by quarter octaves of the ticks from a key's last use until then.
	weight, variance [ageSteps]float32
	// returned is the weight of those that have been asked for or deleted since.
	returned float32
}

// next returns the record of the sweep that follows, which is to hold while two or three more pass.
func (v *evicted) next(tick uint32, now int64) evicted {
	const sweeps, leastMillis = 4, 1000
	return evicted{began: tick, beganAt: now, holdsUntil: now + sweeps*(now-v.beganAt) + leastMillis}
}

func (v *evicted) step(tick uint32) int {
	return quarters(float32(max(int32(v.began-tick), 0)) + 1)
}

func (v *evicted) add(since uint32, weight, keys float32) {
	step := v.step(since)
	v.weight[step] += weight * keys
	v.variance[step] += weight * weight * keys * (keys - 1)
}

// bound makes each weight a lower bound for all the steps before it.
func (v *evicted) bound() {
	// Chance exceeds four standard errors once in 30,000 times. The model's sizes include tables, which the policy's weights do not.
	const errors, withoutTables = 4, 0.85
	var weight, variance float32
	for step, more := range v.weight {
		v.weight[step] = withoutTables * (weight - errors*float32(math.Sqrt(float64(variance))))
		weight += more
		variance += v.variance[step]
	}
}

// Evicted reports the eviction of an item that is not the application's state.
func (m *Model) Evicted(hash uint64, size int64) {
	if !m.Samples(hash, size) {
		return
	}
	if _, e := m.find(hash); e != nil {
		e.size |= evictedBit
	}
}

// EvictedSince returns a lower bound for the weight of those items that were last used after a Tick, and that LRU could still have.
func (m *Model) EvictedSince(tick uint32) int64 {
	v := &m.evicted
	if m.now > v.holdsUntil {
		return 0
	}
	return int64(max(v.weight[v.step(tick)]-v.returned-m.sweep.evicted.returned, 0))
}

// Tick returns the model's time.
func (m *Model) Tick() uint32 { return m.tick }

// drop takes a key out of the sample.
func (m *Model) drop(e *entry) {
	if e.size&evictedBit != 0 {
		m.sweep.evicted.returned += float32(m.weigh(int64(e.bytes()))) * m.standsFor(e.bytes())
	}
	e.lot = 0
}
