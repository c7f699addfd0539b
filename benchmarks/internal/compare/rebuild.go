package compare

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"tmcache/benchmarks/internal/client"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/benchmarks/internal/workload"
)

const (
	rebuildSeconds              = "rebuild_seconds"
	rebuildClients, rebuildGets = 48, 600_000
)

// rebuild runs clients that wait after each miss, and then store the value. It counts the second half of the gets.
func (s *Scenario) rebuild(ctx context.Context, p *process) (sample, error) {
	var mu sync.Mutex
	var waited time.Duration
	var issued atomic.Int64
	tallies := make([]simulate.Tally, len(s.rebuilds))
	draw := workload.Needs(s.rebuilds)
	noise := make([]byte, 2*maxTracedValue)
	_, _ = cryptorand.Read(noise) // it never fails
	clients, ctx := errgroup.WithContext(ctx)
	for i := range rebuildClients {
		random := rand.New(rand.NewPCG(s.Load.Seed, uint64(i)))
		clients.Go(func() error {
			return p.with(func(conn *client.Conn) error {
				for n := issued.Add(1); n <= rebuildGets && ctx.Err() == nil; n = issued.Add(1) {
					need := draw(random)
					hit, err := conn.Has(need.Key)
					if err == nil && !hit {
						time.Sleep(need.Wait)
						err = conn.Set(need.Key, noise[random.IntN(maxTracedValue):][:need.Size])
					}
					if err != nil {
						return err
					}
					if n > rebuildGets/2 {
						mu.Lock()
						tallies[need.Kind].Gets++
						if !hit {
							tallies[need.Kind].Misses++
							waited += need.Wait
						}
						mu.Unlock()
					}
				}
				return ctx.Err()
			})
		})
	}
	err := clients.Wait()
	result := sample{{rebuildSeconds, waited.Seconds()}}
	for i, t := range tallies {
		result = append(result, measurement{MissRatio + ":" + s.rebuilds[i].Name, t.MissRatio()})
	}
	return append(result, measurement{peakResident, p.usage().resident}, measurement{memory, float64(p.megabytes)}), err
}
