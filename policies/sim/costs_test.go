package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"tmcache/policies"
	"tmcache/policies/kinds"
)

// costed is a get of a key of a kind, whose miss costs so many half octaves more than the cheapest.
type costed struct {
	kind  kinds.Kind
	key   uint64
	worth int8
}

// compareCosts returns the time of fair's misses over LRU's, and each kind's miss ratio less that under LRU. The cache holds 2,097 items.
func compareCosts(draw func(*rand.Rand) costed) (time float64, behind [3]float64) {
	const capacity, weight, gets, cheapest = 8 << 20, 4000, 200_000, -16
	random := rand.New(rand.NewPCG(1, 2))
	lru, fair := New("lru", capacity, policies.Tuning{}), New(policies.Fair, capacity, policies.Tuning{Time: true})
	var lruTime float64
	var counts [len(behind)]float64
	for i := range gets {
		c := draw(random)
		price := kinds.Price{Item: cheapest + c.worth, Level: kinds.CostLevel(1 + c.worth/2), Known: true, Cheapest: cheapest}
		a := Access{Hash: spread(uint64(c.kind)<<32 + c.key), Weight: weight, Kind: c.kind, Price: price}
		lruHit, hit := lru.Apply(a), fair.Apply(a)
		if i < gets/2 {
			continue
		}
		counts[c.kind]++
		cost := math.Exp2(float64(c.worth) / 2)
		if !lruHit {
			lruTime += cost
			behind[c.kind]--
		}
		if !hit {
			time += cost
			behind[c.kind]++
		}
	}
	for k := range behind {
		behind[k] /= max(counts[k], 1)
	}
	return time / lruTime, behind
}

// Here nothing but an item's own cost tells it from the others: they have one kind, one size and one popularity.
func TestDearItemsAreKeptAmongEvenlyUsedDigests(t *testing.T) {
	time, behind := compareCosts(func(random *rand.Rand) costed {
		key := random.Uint64N(5000)
		return costed{0, key, map[bool]int8{true: 10}[key%8 == 0]}
	})
	if time > 0.8 || behind[0] > 0.02 {
		t.Errorf("%.2f of LRU's time, and %.3f more misses", time, behind[0])
	}
}

func TestTheDearestAreKeptInAKindWhoseCheapItemsAreDearToo(t *testing.T) {
	time, behind := compareCosts(func(random *rand.Rand) costed {
		if random.IntN(2) == 0 {
			return costed{1, uint64(1500 * math.Pow(random.Float64(), 3)), 0}
		}
		key := random.Uint64N(3000)
		return costed{2, key, 6 + map[bool]int8{true: 10}[key%8 == 0]}
	})
	if time > 0.5 || slices.Max(behind[:]) > 0.02 {
		t.Errorf("%.2f of LRU's time, and %.3f more misses", time, behind)
	}
}

func TestACheapKindOfEvenlyUsedKeysKeepsItsHits(t *testing.T) {
	for _, keys := range [][2]uint64{{900, 1500}, {900, 2500}, {1100, 1500}, {1500, 1500}} {
		_, behind := compareCosts(func(random *rand.Rand) costed {
			i := random.IntN(2)
			return costed{kinds.Kind(1 + i), random.Uint64N(keys[i]), int8(10 * i)}
		})
		if slices.Max(behind[:]) > 0.015 {
			t.Errorf("with %d keys, the kinds have %.3f more misses", keys, behind)
		}
	}
}

func TestUploadsThatLookRebuiltAreKeptForTheirRead(t *testing.T) {
	const capacity, uploads, cheapest = 8 << 20, 4000, -10
	random := rand.New(rand.NewPCG(1, 2))
	fair := New(policies.Fair, capacity, policies.Tuning{Time: true})
	upload := func(n uint64) Access {
		return Access{Hash: spread(1<<32 + n), Weight: 20_000, Kind: 1, Price: kinds.Price{Kind: cheapest, Cheapest: cheapest, Rebuilt: true}}
	}
	lost := 0
	for n := range uint64(uploads) {
		set := upload(n)
		set.Op = Set
		fair.Apply(set)
		// From time to time, all keys of the reports change. The cache then turns over faster.
		for range 20 {
			key := n/500<<40 + uint64(math.Pow(random.Float64(), 2)*2500)
			fair.Apply(Access{Hash: spread(key), Weight: 4000, Kind: 2, Price: kinds.Price{Cheapest: cheapest}})
		}
		const lag = 8
		if read := upload(n - lag); n >= lag {
			read.Weight = 0
			if !fair.Apply(read) {
				lost++
			}
		}
	}
	if lost > 0 {
		t.Errorf("%d of %d uploads are lost", lost, uploads)
	}
}
