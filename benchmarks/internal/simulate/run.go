package simulate

import (
	"context"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"tmcache/benchmarks/internal/trace"
	"tmcache/policies"
	"tmcache/policies/sim"
)

// The policies that only the simulator has.
const (
	Optimal   = "opt"
	golang2Q  = "golang-2q"
	golangARC = "golang-arc"
)

// Policies lists all that can be simulated.
func Policies() []string {
	return append(policies.Names(), policies.Auto, golang2Q, golangARC, Optimal)
}

// InDaemon reports whether the daemon can run a policy.
func InDaemon(policy string) bool {
	return policy == policies.Auto || slices.Contains(policies.Names(), policy)
}

// cache is a simulated cache.
type cache interface {
	Apply(sim.Access) bool
	Len() int
	Evictions() int64
	// PolicyBytes is negative if it is not known.
	PolicyBytes() int64
}

// Plan is what to simulate.
type Plan struct {
	Policies []string
	Sizes    []int64 // items or bytes, as the survey's Sizing has it
	Warmup   int64   // gets that are not counted
	Tuning   policies.Tuning
	// Unasked tells that the policies are simply all, so that one which cannot run needs no note.
	Unasked  bool
	Progress func(records int)
}

// Result is one policy at one size.
type Result struct {
	Policy          string
	Size            int64
	Requests, Hits  int64
	Bytes, HitBytes int64
	Evictions       int64
	// MissSeconds is what the misses take the application, as far as their costs are known.
	MissSeconds float64
	// PerAccess is nanoseconds, without reading the trace.
	PerAccess float64
	// BytesPerItem is the policy's own memory, or negative if that is not known.
	BytesPerItem float64
	Switches     int64 // of auto
	Held         int64 // items at the end
	// Margin is two standard errors of the hit ratio, for a trace of a sample of the keys.
	Margin float64
	// Traced is the hit ratio of the traced cache on the same gets, or negative if that is not known.
	Traced float64
	// Kinds is not corrected for a sample. TracedKinds is the same in the traced cache.
	Kinds, TracedKinds ByKind
}

// HitRatio returns the share of the gets that hit.
func (r Result) HitRatio() float64 { return float64(r.Hits) / float64(r.Requests) }

// MissRatio returns the share of the gets, or with bytes of their bytes, that miss.
func (r Result) MissRatio(bytes bool) float64 {
	if bytes {
		return 1 - float64(r.HitBytes)/float64(max(r.Bytes, 1))
	}
	return 1 - r.HitRatio()
}

type run struct {
	Result
	cache   cache
	warmup  int64
	elapsed time.Duration
	evicted int64 // during the warm-up
	absent  int64
	groups  [keyGroups]struct{ gets, misses float64 }
}

// Run simulates every policy at every size, in one pass. A policy that cannot
// run at a size has no result, and a note says why.
func Run(ctx context.Context, s *Survey, plan Plan) (results []Result, notes []string, err error) {
	var future *future
	if slices.Contains(plan.Policies, Optimal) {
		if future, err = foresee(ctx, s); err != nil {
			return nil, nil, err
		}
		if !s.uniform() || s.Expires {
			notes = append(notes, "opt is no bound here, since the items differ in size or expire")
		}
	}
	var runs []*run
	for _, size := range plan.Sizes {
		for _, policy := range plan.Policies {
			if c, why := newCache(s, policy, size, plan.Tuning, future); c != nil {
				runs = append(runs, &run{Result: Result{Policy: policy, Size: size}, cache: c, warmup: plan.Warmup})
			} else if note := policy + " is left out " + why; !plan.Unasked && !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}

	var accesses []sim.Access
	var sizes []uint32
	_, err = s.Source.Each(ctx, func(block []trace.Record) error {
		accesses = accesses[:0]
		sizes = sizes[:0]
		for i := range block {
			accesses = append(accesses, s.access(&block[i]))
			sizes = append(sizes, s.Size(&block[i]))
		}
		var workers errgroup.Group
		workers.SetLimit(runtime.GOMAXPROCS(0))
		for _, r := range runs {
			workers.Go(func() error {
				r.play(block, accesses, sizes)
				return ctx.Err()
			})
		}
		defer plan.Progress(len(block))
		return workers.Wait()
	})
	for _, r := range runs {
		results = append(results, r.finish(s))
	}
	return results, notes, err
}

func newCache(s *Survey, policy string, size int64, tuning policies.Tuning, future *future) (c cache, whyNot string) {
	capacity := s.capacity(size)
	switch policy {
	case Optimal:
		return newOptimal(capacity, future), ""
	case policies.Auto:
		return newAuto(s, size, tuning), ""
	case golang2Q, golangARC:
		if !s.uniform() {
			return nil, "because it counts items, and these differ in size; use --items"
		}
		return newBaseline(policy, int(capacity/int64(max(s.access(&s.typical).Weight, 1))))
	default:
		return newPartitioned(s, policy, size, tuning), ""
	}
}

func (r *run) play(records []trace.Record, accesses []sim.Access, sizes []uint32) {
	start := time.Now()
	for i := range accesses {
		hit := r.cache.Apply(accesses[i])
		if !accesses[i].Op.Looks() {
			continue
		}
		if r.warmup > 0 {
			r.warmup--
			r.evicted = r.cache.Evictions()
			continue
		}
		r.Requests++
		r.Kinds.Count(records[i].Kind, hit)
		missed := records[i].Absent || records[i].Missed
		r.TracedKinds.Count(records[i].Kind, !missed)
		r.Bytes += int64(sizes[i])
		group := &r.groups[accesses[i].Hash>>8%keyGroups]
		group.gets++
		if hit {
			r.Hits++
			r.HitBytes += int64(sizes[i])
		} else {
			group.misses++
			r.MissSeconds += float64(records[i].Cost) / 1e6
		}
		if missed {
			r.absent++
		}
	}
	r.elapsed += time.Since(start)
}

func (r *run) finish(s *Survey) Result {
	r.Evictions = r.cache.Evictions() - r.evicted
	r.Held = int64(r.cache.Len())
	r.Traced = -1
	r.PerAccess = float64(r.elapsed.Nanoseconds()) / float64(s.Records)
	if s.Recorded() {
		r.Traced = 1 - float64(r.absent)/float64(r.Requests)
	}
	if s.Sample < 1 && r.Requests > 0 {
		r.correct(s)
	}
	r.BytesPerItem = float64(r.cache.PolicyBytes()) / float64(max(r.cache.Len(), 1))
	if a, ok := r.cache.(*auto); ok {
		r.Switches = a.switches
	}
	return r.Result
}
