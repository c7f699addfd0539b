package simulate

import (
	"tmcache/policies"
	"tmcache/policies/advisor"
	"tmcache/policies/sim"
)

const (
	// fitEvery is how often the advisor hears what the cache holds and has served.
	fitEvery = 64
	// assumedItemBytes sets the advisor's budget for a cache that is measured in items.
	assumedItemBytes = 1 << 10
)

// auto is a cache that follows the advisor, as the daemon does.
type auto struct {
	partitioned
	advisor  *advisor.Advisor
	capacity int64
	accesses int64
	traffic  advisor.Traffic
	switches int64
}

func newAuto(s *Survey, size int64, tuning policies.Tuning) *auto {
	caches, capacity := newPartitioned(s, policies.Initial, size, tuning), s.capacity(size)
	if s.Items {
		size *= assumedItemBytes
	}
	return &auto{
		partitioned: caches, capacity: capacity,
		advisor: advisor.New(policies.Initial, advisor.Budget(max(size, advisor.MinLimit)), tuning),
	}
}

func (a *auto) Apply(access sim.Access) bool {
	hit := a.partitioned.Apply(access)
	if a.traffic.Count(access.Op == sim.Get, hit); a.accesses%fitEvery == 0 {
		a.advisor.Fit(a.capacity, a.Len(), a.Weight())
		a.advisor.Tally(a.traffic)
		a.traffic = advisor.Traffic{}
	}
	if a.accesses++; a.advisor.Observe(access) {
		if better, found := a.advisor.Better(); found {
			for _, c := range a.partitioned {
				c.Switch(better.Policy)
			}
			a.advisor.Follow(better.Policy)
			a.switches++
		}
	}
	return hit
}
