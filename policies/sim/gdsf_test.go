package sim

import (
	"math/rand/v2"
	"testing"

	"tmcache/policies"
)

// hits reads some keys of a weight in turn, and returns the share that was there.
func hits(c *Cache, first, count uint64, weight uint32) float64 {
	found := 0
	for key := first; key < first+count; key++ {
		if c.Apply(Access{Op: Get, Hash: key * 0x9e3779b97f4a7c15, Weight: weight}) {
			found++
		}
	}
	return float64(found) / float64(count)
}

func TestGDSFKeepsALargeItemOnlyWhileItIsPopular(t *testing.T) {
	c := New("gdsf", 1<<20, policies.Tuning{})
	var popular, rare float64
	for round := range uint64(2000) {
		for n := range uint64(10) {
			hits(c, 1<<30+10*round+n, 1, 50<<(n%5))
		}
		if popular += hits(c, 1, 1, 5000); round%200 == 0 {
			rare += hits(c, 2, 1, 100_000)
		}
	}
	if popular < 1990 || rare > 3 {
		t.Errorf("the popular item hit %g of 2,000 times, and the rare one %g of 10", popular, rare)
	}
}

func TestUnderGDSFANewWorkingSetReplacesAnOldOne(t *testing.T) {
	c := New("gdsf", 1<<20, policies.Tuning{})
	for range 50 {
		hits(c, 0, 10_000, 100)
	}
	// The old items are small and were popular, which is as hard as it gets.
	for range 150 {
		if hits(c, 1<<20, 800, 1000) == 1 {
			return
		}
	}
	t.Error("the new items never all hit")
}

func TestGDSFFollowsItsGoal(t *testing.T) {
	run := func(policy string, tuning policies.Tuning) (requests, bytes float64) {
		c, zipf := New(policy, 4<<20, tuning), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 20, 100_000)
		for range 200_000 {
			key := zipf.Uint64()
			weight := uint32(50) << (key * 7 % 10)
			hit := hits(c, key, 1, weight)
			requests, bytes = requests+hit, bytes+hit*float64(weight)
		}
		return requests, bytes
	}
	lruRequests, lruBytes := run("lru", policies.Tuning{})
	requests, bytes := run("gdsf", policies.Tuning{})
	if _, forBytes := run("gdsf", policies.Tuning{Bytes: true}); requests < 1.3*lruRequests || forBytes < 1.05*max(bytes, lruBytes) {
		t.Errorf("%g hits against lru's %g; %g bytes against %g and lru's %g", requests, lruRequests, forBytes, bytes, lruBytes)
	}
}
