package backfill

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/policies"
)

const (
	// batchBytes is how much a reader takes from the file at a time.
	batchBytes = 128 << 10
	// A snapshot is read in several passes, by worth, if the order matters or the file is below smallFile.
	orderedPasses = 4
	smallFile     = 64 << 20
)

// job is some blocks of one run.
type job struct {
	section  int
	change   *snapshot.Change // nil for a scan
	index    snapshot.Index
	from, to int
}

// band is the worths from least up to, but without, below.
type band struct{ least, below uint16 }

// fill loads the changes, newest first, and then the scans.
func (a *archive) fill(ctx context.Context) State {
	defer a.file.Close()
	start := time.Now()
	rounds, scans, bands := a.changeJobs(), a.scanJobs(), a.bands()
	total := len(bands) * len(scans)
	for _, round := range rounds {
		total += len(round)
	}
	a.Snapshot.total.Store(int64(total))
	var err error
	for i := 0; i < len(rounds) && err == nil; i++ {
		err = a.run(ctx, rounds[i], band{0, snapshot.Worths})
	}
	for i := 0; i < len(bands) && err == nil; i++ {
		err = a.run(ctx, scans, bands[i])
	}
	switch {
	case a.doubt.Load():
		a.Log.Error("the rest of the snapshot is left out, since damage hides which of its items were overwritten")
		return Failed
	case ctx.Err() != nil:
		return Failed
	}
	a.logLoaded(a.file.Items, start)
	return Done
}

// jobsOf cuts a run into jobs.
func jobsOf(whole job) (jobs []job) {
	bytes := 0
	for n := range whole.index.Len() {
		bytes += int(whole.index.Block(n).Length)
		if bytes >= batchBytes || n == whole.index.Len()-1 {
			whole.to = n + 1
			jobs = append(jobs, whole)
			whole.from, bytes = n+1, 0
		}
	}
	return jobs
}

// changeJobs returns rounds, each with at most one change of each section.
func (a *archive) changeJobs() (rounds [][]job) {
	for i, section := range a.file.Sections {
		for round := range section.Changes {
			if round == len(rounds) {
				rounds = append(rounds, nil)
			}
			change := &section.Changes[len(section.Changes)-1-round]
			rounds[round] = append(rounds[round], jobsOf(job{section: i, change: change, index: a.file.Indexes[change.Items]})...)
		}
	}
	return rounds
}

// scanJobs returns the jobs in the order of the file, which lets the system read ahead.
func (a *archive) scanJobs() (jobs []job) {
	for i, section := range a.file.Sections {
		for _, scan := range section.Scans {
			jobs = append(jobs, jobsOf(job{section: i, index: a.file.Indexes[scan]})...)
		}
	}
	slices.SortFunc(jobs, func(x, y job) int { return cmp.Compare(x.index.Block(x.from).Offset, y.index.Block(y.from).Offset) })
	return jobs
}

// bands returns what each pass over the scans takes. The least valuable items come first, so that
// they are evicted first, unless nothing may be. Those that cannot fit anywhere are in no pass.
func (a *archive) bands() (bands []band) {
	fits := a.weight() <= a.capacity()
	// fair gives each item its former place, whenever it comes.
	ordersItself := a.Config.Policy == policies.Auto || a.Config.Policy == policies.Fair
	if fits && ordersItself && a.file.Size() > smallFile {
		return []band{{0, snapshot.Worths}}
	}
	step := a.file.Bytes/orderedPasses + 1
	if !fits {
		step = int64(float64(step)*float64(a.capacity())/float64(a.weight())) + 1
	}
	var bytes int64
	below := uint16(snapshot.Worths)
	for worth := snapshot.Worths - 1; worth >= 0 && bytes < orderedPasses*step; worth-- {
		bytes += a.file.ByWorth[worth]
		if bytes >= int64(len(bands)+1)*step {
			bands = append(bands, band{uint16(worth), below})
			below = uint16(worth)
		}
	}
	if below > 0 && (fits || a.Volume != nil || bytes < orderedPasses*step) {
		bands = append(bands, band{0, below})
	}
	if !a.Config.DisableEvictions {
		slices.Reverse(bands)
	}
	return bands
}

// run does some jobs on all threads.
func (a *archive) run(ctx context.Context, jobs []job, worths band) error {
	workers, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range a.Config.Threads {
		workers.Go(func() error {
			r := a.newReader(true)
			for n := next.Add(1) - 1; n < int64(len(jobs)) && ctx.Err() == nil; n = next.Add(1) - 1 {
				if err := r.do(&jobs[n], worths); err != nil {
					return err
				}
				a.Snapshot.passed.Add(1)
			}
			return ctx.Err()
		})
	}
	return workers.Wait()
}

func (r *reader) do(j *job, worths band) error {
	how := cache.Loaded
	for n := j.from; n < j.to; n++ {
		if j.change != nil {
			how = cache.Overriding
			r.readChange(*j.change, n)
		} else {
			r.read(j.index.Block(n))
		}
	}
	if r.doubt.Load() {
		return snapshot.ErrDamaged
	}
	if worths != (band{0, snapshot.Worths}) {
		r.records = slices.DeleteFunc(r.records, func(record snapshot.Record) bool { return record.Worth < worths.least || record.Worth >= worths.below })
	}
	if r.deliver(j.section, how) != nil && r.allEnded() {
		return errEnded
	}
	return nil
}
