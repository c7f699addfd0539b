package advisor

import (
	"math"
	"math/rand/v2"
	"testing"

	"tmcache/policies"
	"tmcache/policies/sim"
)

func TestTheAdviceOnMemory(t *testing.T) {
	// The miniature with the present memory misses a fifth of the gets.
	report := func(halved, doubled, quadrupled float64) *Report {
		r := &Report{Enough: true, realMissRatio: 0.2, mature: true}
		for i, saved := range []float64{halved, doubled, quadrupled} {
			r.Estimates = append(r.Estimates, Estimate{Scale: scales[i], HitRatio: 0.8 + 0.2*saved, Gain: 0.2 * saved})
		}
		return r
	}
	with := func(r *Report, change func(*Report)) *Report {
		change(r)
		return r
	}
	for name, c := range map[string]struct {
		*Report
		want MemoryAdvice
	}{
		"over a tenth saved":              {report(-0.3, 0.11, 0.2), MemoryHelps},
		"under a tenth saved":             {report(-0.3, 0.09, 0.2), MemoryUnclear},
		"a cache that misses far less":    {with(report(-0.3, 0.5, 0.6), func(r *Report) { r.realMissRatio = 0.1 }), MemoryUnclear},
		"too few gets":                    {with(report(-0.3, 0.5, 0.6), func(r *Report) { r.Enough = false }), MemoryUnclear},
		"a flat curve":                    {report(-0.01, 0.01, 0.02), MemoryUseless},
		"a flat curve of a young sample":  {with(report(-0.01, 0.01, 0.02), func(r *Report) { r.mature = false }), MemoryUnclear},
		"a flat curve where costs differ": {with(report(-0.01, 0.01, 0.02), func(r *Report) { r.priced = true }), MemoryUnclear},
		"a step beyond twice the memory":  {report(-0.01, 0.01, 0.5), MemoryUnclear},
		"a step below the memory":         {report(-0.14, -0.01, 0.01), MemoryUnclear},
	} {
		if got := c.Memory(false); got.Advice != c.want {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

// send gives an access to the cache and to its advisor, and reports whether the cache had the key.
func (p paced) send(access sim.Access) bool {
	hit := p.cache.Apply(access)
	var traffic Traffic
	traffic.Count(access.Op.Looks(), hit)
	p.Tally(traffic)
	p.Observe(access)
	return hit
}

func TestMemoryIsUselessForAFewHotKeysAmongKeysThatAreUsedOnce(t *testing.T) {
	p, random := newPaced(), rand.New(rand.NewPCG(1, 2))
	for i := range uint64(400_000) {
		access := get(1000+i, 1)
		if random.IntN(100) < 85 {
			access = get(random.Uint64N(300), 1)
		}
		p.send(access)
	}
	if report := p.Report(); report.Memory(false).Advice != MemoryUseless {
		t.Errorf("%+v", report)
	}
}

func TestAddsOfNewKeysDoNotDiluteWhatMemoryBuys(t *testing.T) {
	const gets, keys, adds = 100_000, 2000, 3
	p, random := newPaced(), rand.New(rand.NewPCG(1, 2))
	doubled := sim.New("lru", 2*pacedItems, policies.Tuning{})
	var gain float64
	for i := range uint64(gets * (1 + adds)) {
		access := get(random.Uint64N(keys), 1)
		if i%(1+adds) != 0 {
			access = get(keys+i, 1)
			access.Op = sim.Add
		}
		hit := p.send(access)
		if doubled.Apply(access) && !hit {
			gain += 1.0 / gets
		}
	}
	report := p.Report()
	if d := report.Memory(false); d.Advice != MemoryHelps || math.Abs(d.Gain-gain) > gain/4 {
		t.Errorf("twice the memory adds %.2f of the gets, and the advice is %+v", gain, d)
	}
}

func TestMemoryHelpsWhereMarkersAreLookedUpByAdd(t *testing.T) {
	p, random := newPaced(), rand.New(rand.NewPCG(1, 2))
	for range 200_000 {
		access := get(random.Uint64N(pacedItems*3/2), 1)
		access.Op = sim.Add
		p.send(access)
	}
	if report := p.Report(); report.Memory(false).Advice != MemoryHelps {
		t.Errorf("%+v", report)
	}
}

func TestOnlyALastingOrGreatChangeInTheItemsEndsAVerdict(t *testing.T) {
	for _, c := range []struct {
		items   int
		passes  uint64
		verdict bool
	}{{2, 1, true}, {2, 8, false}, {5, 0, false}} {
		p := newPaced()
		p.loop(6000, 8)
		p.Fit(pacedItems, 1, 1)
		p.loop(6000, c.passes)
		p.Fit(pacedItems, c.items, 1)
		if report := p.Report(); (report.Memory(false).Advice == MemoryHelps) != c.verdict {
			t.Errorf("%+v: %+v", c, report.Memory(false))
		}
	}
}

func TestLocksKeepNoAdviceAliveOnceTheMissesHaveStopped(t *testing.T) {
	p := newPaced()
	p.loop(6000, 8)
	for i := range uint64(4 * 3000) {
		lock := get(1<<30+i, 1)
		lock.Op = sim.Add
		unlock := lock
		unlock.Op = sim.Delete
		for _, access := range []sim.Access{get(i%3000, 1), lock, unlock} {
			p.send(access)
		}
	}
	if report := p.Report(); report.Memory(false).Advice == MemoryHelps || report.Memory(false).Saved < 0.5 {
		t.Errorf("%+v", report)
	}
}

func TestNoMemoryIsAskedForSoonAfterTheMissesHaveStopped(t *testing.T) {
	p := newPaced()
	p.loop(6000, 8)
	if report := p.Report(); report.Memory(false).Advice != MemoryHelps {
		t.Fatalf("%+v", report)
	}
	p.loop(3000, 4)
	if report := p.Report(); report.Memory(false).Advice == MemoryHelps || report.Memory(false).Saved < 0.5 {
		t.Errorf("%+v", report)
	}
}
