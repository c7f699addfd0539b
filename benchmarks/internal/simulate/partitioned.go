package simulate

import (
	"runtime"

	"tmcache/policies"
	"tmcache/policies/layout"
	"tmcache/policies/sim"
)

// partitioned is a cache split as the daemon splits it. Most policies hardly
// notice, but SIEVE's hit ratio can move by points.
type partitioned []*sim.Cache

// partitions returns how many the daemon would have on this machine, where its
// costs are being simulated, unless the number is given.
func (s *Survey) partitions(size int64) int64 {
	if s.Partitions > 0 || s.Items || s.Overhead >= 0 {
		return max(s.Partitions, 1)
	}
	return int64(layout.Partitions(size, 0, min(runtime.GOMAXPROCS(0), layout.MaxThreads)))
}

func newPartitioned(s *Survey, policy string, size int64, tuning policies.Tuning) partitioned {
	n := s.partitions(size)
	caches := make(partitioned, n)
	for i := range n {
		caches[i] = sim.New(policy, (s.capacity(size)+i)/n, tuning)
	}
	return caches
}

func (p partitioned) Apply(a sim.Access) bool { return p[layout.Route(a.Hash, len(p))].Apply(a) }

func (p partitioned) Len() int           { return total(p, (*sim.Cache).Len) }
func (p partitioned) Weight() int64      { return total(p, (*sim.Cache).Weight) }
func (p partitioned) Evictions() int64   { return total(p, (*sim.Cache).Evictions) }
func (p partitioned) PolicyBytes() int64 { return total(p, (*sim.Cache).PolicyBytes) }

func total[N int | int64](p partitioned, figure func(*sim.Cache) N) (sum N) {
	for _, c := range p {
		sum += figure(c)
	}
	return sum
}
