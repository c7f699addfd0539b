package client

import (
	"context"
	"crypto/tls"
	"math/rand/v2"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
	"golang.org/x/sync/errgroup"

	"tmcache/benchmarks/internal/workload"
)

// Load describes traffic.
type Load struct {
	Items
	Connections int
	Pipeline    int     // requests that a connection sends before it waits
	MultiGet    int     // keys in each get
	GetRatio    float64 // share of the requests that are gets
	Skew        float64 // of Zipf's distribution; zero is uniform
	Duration    time.Duration
	// Rate, in requests a second, makes the load open-loop: requests are sent when
	// they are due, whatever is unanswered, and their latency counts from then.
	Rate    float64
	Threads int
	// CPU pins the load to one processor, unless it is negative.
	CPU  int
	Seed uint64
	// TLS, if set, secures the connections. Reconnect, if set, is the requests after
	// which a connection is replaced. Neither goes with Rate.
	TLS       *tls.Config
	Reconnect int
}

// Measured is the outcome of a load.
type Measured struct {
	Requests   int64
	Served     int64 // keys, in gets and sets
	Gets, Hits int64 // of keys
	Errors     int64 // requests that the server refused
	Elapsed    time.Duration
	latency    *hdrhistogram.Histogram // nanoseconds
}

func newMeasured() Measured {
	return Measured{latency: hdrhistogram.New(1, int64(time.Hour), 3)}
}

// Latency returns a percentile in microseconds.
func (m *Measured) Latency(percentile float64) float64 {
	return float64(m.latency.ValueAtPercentile(percentile)) / 1000
}

// Run puts the load on a server. A wrong reply is an error.
func (l Load) Run(ctx context.Context, address string) (Measured, error) {
	blocking := l.TLS != nil || l.Reconnect > 0
	if blocking {
		l.Threads = l.Connections
	}
	workers := make([]*worker, min(l.Threads, l.Connections))
	for i := range workers {
		w := &worker{Load: l, Measured: newMeasured(), random: rand.New(rand.NewPCG(l.Seed, uint64(i))), zipf: workload.NewZipf(l.Keys, l.Skew)}
		w.Rate /= float64(len(workers))
		w.prepare(l.MaxValue)
		workers[i] = w
		defer w.close()
	}
	for i := 0; i < l.Connections && !blocking; i++ {
		if err := workers[i%len(workers)].connect(address); err != nil {
			return Measured{}, err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for _, w := range workers {
		if blocking {
			group.Go(func() error { return w.runBlocking(ctx, address, start) })
			continue
		}
		group.Go(func() error { return OnCPU(l.CPU, func() error { return w.run(ctx, start) }) })
	}
	err := group.Wait()
	total := newMeasured()
	total.Elapsed = time.Since(start)
	for _, w := range workers {
		total.Requests, total.Served = total.Requests+w.Requests, total.Served+w.Served
		total.Gets += w.Gets
		total.Hits += w.Hits
		total.Errors += w.Errors
		total.latency.Merge(w.latency)
	}
	return total, err
}
