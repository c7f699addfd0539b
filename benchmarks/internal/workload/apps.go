package workload

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"tmcache/benchmarks/internal/trace"
	"tmcache/policies/kinds"
	"tmcache/policies/sim"
)

// The kinds of key in the models of applications.
const (
	row kinds.Kind = iota + 1
	session
	token
	upload
	page
	part
)

var appKinds = []string{"", "row", "session", "token", "upload", "page", "part"}

// stream returns an application's next request.
type stream func() trace.Record

// apps model what a Zipf stream lacks: values that are written to be read soon, and keys that die.
var apps = []struct {
	name, about string
	start       func(*rand.Rand) stream
}{
	{"sessions", "A model: login sessions of 2 to 30 KB that are read a few times, and small tokens that rarely are.", func(random *rand.Rand) stream {
		return logins(random, 1500)
	}},
	{"fragments", "A model: rendered pages and their parts, under keys that change with each edit.", func(random *rand.Rand) stream {
		return views(random, 30_000)
	}},
	{"uploads", "A model: popular rows, and values of 50 to 400 KB that are read once, soon after their set.", func(random *rand.Rand) stream {
		return blend(random, []float64{0.98, 0.02}, queries(random), transfers(random, 40))
	}},
	{"site", "A model: rows, sessions, fragments and uploads together.", func(random *rand.Rand) stream {
		return blend(random, []float64{0.6, 0.25, 0.145, 0.005}, queries(random), logins(random, 500), views(random, 5000), transfers(random, 15))
	}},
}

// request returns a get of a kind's key. Its size lies between two, evenly on a log scale, and follows from sizeID.
func request(kind kinds.Kind, id, sizeID uint64, least, most float64) trace.Record {
	const keySize = 20
	place := float64(trace.HashNumber(^sizeID<<8|uint64(kind))>>11) / (1 << 53)
	return trace.Record{Hash: trace.HashNumber(id<<8 | uint64(kind)), Kind: kind, KeySize: keySize, ValueSize: uint32(least * math.Pow(most/least, place))}
}

// ranked draws a rank up to n whose popularity falls with the power 1 - 1/root.
func ranked(random *rand.Rand, n, root float64) uint64 {
	return uint64(math.Pow(1+random.Float64()*(math.Pow(n, 1/root)-1), root))
}

func queries(random *rand.Rand) stream {
	return func() trace.Record {
		id := ranked(random, 1e6, 10)
		return request(row, id, id, 100, 1000)
	}
}

// views gets a page and then its three parts. Some views follow an edit.
func views(random *rand.Rand, pages float64) stream {
	const parts, editShare = 3, 0.03
	edits := make([]uint64, int(pages)+1)
	var current, step uint64
	return func() trace.Record {
		n := step % (parts + 1)
		step++
		if n > 0 {
			return request(part, (current<<24|edits[current])<<2|n, current<<2|n, 200, 2000)
		}
		current = ranked(random, pages, 5)
		if random.Float64() < editShare {
			edits[current]++
		}
		return request(page, current<<24|edits[current], current, 8000, 60_000)
	}
}

// diary holds the gets that follow sets. Its time is the number of sets.
type diary struct {
	now     uint64
	pending []appointment // latest first
}

type appointment struct {
	at  float64
	get trace.Record
}

func (d *diary) book(after float64, get trace.Record) {
	at := float64(d.now) + after
	i := sort.Search(len(d.pending), func(i int) bool { return d.pending[i].at < at })
	d.pending = slices.Insert(d.pending, i, appointment{at, get})
}

// next returns a get that is due, or else a set of what create returns.
func (d *diary) next(create func() trace.Record) trace.Record {
	if last := len(d.pending) - 1; last >= 0 && d.pending[last].at <= float64(d.now) {
		due := d.pending[last].get
		d.pending = d.pending[:last]
		return due
	}
	d.now++
	r := create()
	r.Op = sim.Set
	return r
}

// logins sets four tokens for each session, whose reads are a mean number of sets apart.
func logins(random *rand.Rand, pause float64) stream {
	const meanReads, tokenReadShare, tokenWait = 4, 0.05, 50
	var d diary
	create := func() trace.Record {
		if d.now%5 != 0 {
			r := request(token, d.now, 0, 40, 40)
			if random.Float64() < tokenReadShare {
				d.book(tokenWait*random.ExpFloat64(), r)
			}
			return r
		}
		r := request(session, d.now, d.now, 2000, 30_000)
		after := 0.0
		for range int(meanReads * random.ExpFloat64()) {
			after += pause * random.ExpFloat64()
			d.book(after, r)
		}
		return r
	}
	return func() trace.Record { return d.next(create) }
}

// transfers sets large values, and gets each once after a mean number of others.
func transfers(random *rand.Rand, wait float64) stream {
	var d diary
	create := func() trace.Record {
		r := request(upload, d.now, d.now, 50_000, 400_000)
		d.book(wait*random.ExpFloat64(), r)
		return r
	}
	return func() trace.Record { return d.next(create) }
}

func blend(random *rand.Rand, shares []float64, streams ...stream) stream {
	return func() trace.Record {
		i := 0
		lot := random.Float64()
		for ; i < len(shares)-1 && lot >= shares[i]; i++ {
			lot -= shares[i]
		}
		return streams[i]()
	}
}

func application(name string, requests, seed uint64, start func(*rand.Rand) stream) *trace.Source {
	return &trace.Source{Name: name, Produce: func(emit func(trace.Record) bool) (trace.Facts, error) {
		next := start(rand.New(rand.NewPCG(seed, 0)))
		for i := uint64(0); i < requests && emit(next()); i++ {
		}
		return trace.Facts{Sized: true, Sample: 1, Kinds: appKinds}, nil
	}}
}
