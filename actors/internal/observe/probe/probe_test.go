package probe

import (
	"math"
	"math/rand/v2"
	"testing"

	"tmcache/wire"
)

func TestSightingsStandForAllEvents(t *testing.T) {
	const events = 400_000
	p := New(64<<20, 1)
	for i := range events {
		p.Countdown--
		if p.Countdown == 0 {
			p.Sight(Event(min(i%4, 1)), []byte("key"), 0)
		}
	}
	r := p.Take()
	hits := 0
	for _, s := range r.Sightings {
		if s.Event == Hit && string(s.Key) == "key" {
			hits++
		}
	}
	// There are over 500 sightings, so the margins are six standard errors.
	all, share := float64(len(r.Sightings)*r.Weight), float64(hits)/float64(len(r.Sightings))
	if math.Abs(all/events-1) > 0.3 || math.Abs(share-0.25) > 0.12 {
		t.Errorf("the report stands for %.0f events, %.2f of them hits", all, share)
	}
}

func TestAReportIsNotTakenWhileTheLastIsOut(t *testing.T) {
	p := New(64<<20, 1)
	p.Evicted(1)
	out := p.Take()
	p.Evicted(2)
	if p.Take() != nil {
		t.Fatal("a second report is out")
	}
	out.Finish(true)
	if r := p.Take(); r == nil || r.Ages.Sum != 2 {
		t.Errorf("the next report is %+v", r)
	}
}

func TestAMissIsPutDownToWhatLastBecameOfItsKey(t *testing.T) {
	p, random := New(64<<20, 1), rand.New(rand.NewPCG(1, 2))
	var missed []uint64
	for cause, keys := range map[Cause]int{Unknown: 1, Expired: 2, Evicted: 3, Deleted: 4, Flushed: 5} {
		for range keys {
			hash := random.Uint64()
			missed = append(missed, hash)
			if cause != Unknown {
				p.Note(hash, Present, len(missed))
			}
			if cause != Unknown && cause != Flushed {
				p.Note(hash, cause, 0)
			}
		}
	}
	p.Flush()
	for _, hash := range missed {
		p.Missed(hash)
	}
	if r := p.Take(); r.Misses != [Causes]float64{1, 2, 3, 4, 5} || r.SampledMisses != len(missed) {
		t.Errorf("%d misses have the causes %v", r.SampledMisses, r.Misses)
	}
}

func TestAHistoryOfManyKeysFollowsASample(t *testing.T) {
	const keys = 200_000
	p, random := New(16<<20, 1), rand.New(rand.NewPCG(1, 2))
	hashes := make([]uint64, keys)
	for i := range hashes {
		hashes[i] = random.Uint64()
		p.Note(hashes[i], Evicted, keys)
	}
	for _, hash := range hashes {
		if p.Follows(hash) {
			p.Missed(hash)
		}
	}
	if r := p.Take(); math.Abs(r.Misses[Evicted]/keys-1) > 0.05 || r.SampledMisses > keys/8 {
		t.Errorf("%d sampled misses have the causes %v", r.SampledMisses, r.Misses)
	}
}

func TestAQuantileLiesInItsValuesBucket(t *testing.T) {
	var h, slow Histogram
	h.Add(100, 98)
	slow.Add(5000, 2)
	h.Merge(&slow)
	if median, tail := h.Quantile(0.5), h.Quantile(0.99); median < 64 || median > 128 || tail < 4096 || tail > 8192 || h.Sum != 19_800 {
		t.Errorf("the median is %.0f, p99 %.0f and the sum %d", median, tail, h.Sum)
	}
}

func TestDetailCountsByPrefix(t *testing.T) {
	d := Detail{Delimiter: ':', Prefixes: map[string]*Counts{}}
	for _, key := range []string{"user:1", "user:2:name", "plain"} {
		d.Count(&wire.Request{Op: wire.Get, Key: []byte(key)}, true, key == "user:1")
		d.Count(&wire.Request{Op: wire.Set, Key: []byte(key)}, false, false)
		d.Count(&wire.Request{Op: wire.Incr, Key: []byte(key)}, false, true)
	}
	totals := map[string]Counts{"user": {Deletes: 1}}
	d.AddTo(totals)
	if want := (Counts{Gets: 2, Hits: 1, Sets: 2, Deletes: 1}); len(totals) != 1 || totals["user"] != want {
		t.Errorf("the totals are %+v", totals)
	}
}
