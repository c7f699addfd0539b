package simulate

import (
	"slices"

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
	policy   string
	capacity int64
	accesses int64
	traffic  advisor.Traffic
	switches int64
}

// newAuto returns what the daemon runs by default, which is plain fair if it has too little memory for an advisor.
func newAuto(s *Survey, size int64, tuning policies.Tuning) cache {
	caches := newPartitioned(s, policies.Fair, size, tuning)
	capacity := s.capacity(size)
	if s.Items {
		size *= assumedItemBytes
	} else if size < advisor.MinLimit && s.Overhead < 0 {
		return caches
	}
	return &auto{
		partitioned: caches, capacity: capacity, policy: policies.Fair,
		advisor: advisor.New(policies.Fair, advisor.Budget(max(size, advisor.MinLimit)), tuning),
	}
}

func (a *auto) Apply(access sim.Access) bool {
	hit := a.partitioned.Apply(access)
	a.traffic.Count(access.Op.Looks(), hit)
	if a.accesses%fitEvery == 0 || a.policy != policies.Fair && access.Op != sim.Get {
		a.report()
	}
	a.accesses++
	if a.advisor.Observe(access) {
		if better, found := a.advisor.Better(); found {
			a.change(better.Policy)
		}
	}
	return hit
}

func (a *auto) report() {
	a.advisor.Fit(a.capacity, a.Len(), a.Weight())
	a.advisor.Tally(a.traffic)
	a.traffic = advisor.Traffic{}
	mixed := slices.ContainsFunc(a.partitioned, func(c *sim.Cache) bool { return c.Model().Mixed() })
	a.advisor.SetMixed(mixed)
	if mixed && a.policy != policies.Fair {
		a.change(policies.Fair)
	}
}

func (a *auto) change(policy string) {
	for _, c := range a.partitioned {
		c.Switch(policy)
	}
	a.advisor.Follow(policy)
	a.policy = policy
	a.switches++
}
