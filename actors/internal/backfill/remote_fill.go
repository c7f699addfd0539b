package backfill

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
)

const (
	// copyPatience is how long the source may be silent during the copy.
	copyPatience = 10 * time.Second
	// The copy starts over after a pause that doubles between these, until it has stored nothing for giveUpAfter.
	firstRetry, longestRetry = 100 * time.Millisecond, 5 * time.Second
	giveUpAfter              = 10 * time.Minute
	// copyKeys are asked for at once, which keeps a thread of the source busy for about a tenth of a millisecond.
	copyKeys = 64
	// listedAhead is the batches of keys that may wait for their turn.
	listedAhead = 256
	// leastCost is the bytes that an item counts for in the rate.
	leastCost = 512
)

// fill copies until one listing has been seen to its end.
func (r *remote) fill(ctx context.Context) State {
	defer r.closeIdle()
	start := time.Now()
	progress := &r.Warming
	lastProgress, pause, lastError := start, firstRetry, ""
	for {
		before := progress.Items.Load()
		err := r.copyAll(ctx)
		if progress.Items.Load() > before {
			lastProgress, pause = time.Now(), firstRetry
		}
		switch {
		case ctx.Err() != nil:
			return Failed
		case err == nil || errors.Is(err, errEnded):
			r.Log.Info("warming is done, and the source can go", "source", r.Config.WarmFrom, "items", progress.Items.Load(), "without_room", progress.Skipped.Load(),
				"took", time.Since(start).Round(time.Millisecond))
			return Done
		case errors.Is(err, errSelf) || time.Since(lastProgress) > giveUpAfter:
			r.Log.Error("warming has failed", "source", r.Config.WarmFrom, "error", err, "items", progress.Items.Load())
			return Failed
		case err.Error() != lastError:
			r.Log.Warn("cannot copy from the source for now", "source", r.Config.WarmFrom, "error", err)
			lastError = err.Error()
		}
		progress.Errors.Add(1)
		progress.state.Store(int32(Retrying))
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
		pause = min(2*pause, longestRetry)
	}
}

// copyAll lists the keys on one connection, and fetches on another those that the cache lacks.
func (r *remote) copyAll(ctx context.Context) error {
	if r.allEnded() {
		return errEnded
	}
	tasks, ctx := errgroup.WithContext(ctx)
	batches := make(chan []snapshot.Record, listedAhead)
	connected := func(task func(*peer) error) func() error {
		return func() error {
			p, err := r.dial(ctx, time.Now().Add(copyPatience))
			if err != nil {
				return err
			}
			defer context.AfterFunc(ctx, func() { _ = p.Close() })()
			defer func() { _ = p.Close() }()
			return task(p)
		}
	}
	tasks.Go(connected(func(p *peer) error { return r.listKeys(ctx, p, batches) }))
	tasks.Go(connected(func(p *peer) error { return r.copyKeys(ctx, p, batches) }))
	return tasks.Wait()
}

// listKeys closes the channel only after a whole listing.
func (r *remote) listKeys(ctx context.Context, p *peer, batches chan<- []snapshot.Record) error {
	total, err := p.count()
	if err != nil {
		return err
	}
	r.Warming.total.Store(total)
	r.Warming.passed.Store(0)
	var batch []snapshot.Record
	send := func() error {
		select {
		case batches <- batch:
			batch = make([]snapshot.Record, 0, copyKeys)
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	err = p.list(func(key []byte) error {
		batch = append(batch, snapshot.Record{Key: key})
		if len(batch) < copyKeys {
			return nil
		}
		return send()
	})
	if err == nil {
		err = send()
	}
	if err == nil {
		close(batches)
	}
	return err
}

func (r *remote) copyKeys(ctx context.Context, p *peer, batches <-chan []snapshot.Record) error {
	to := &sink{Backfill: r.Backfill, progress: &r.Warming, how: cache.Listed, background: true}
	var allowedAt time.Time
	for {
		var batch []snapshot.Record
		select {
		case batch = <-batches:
		case <-ctx.Done():
			return ctx.Err()
		}
		if batch == nil {
			return nil
		}
		r.Warming.state.Store(int32(Filling))
		keys, err := to.lacking(batch)
		if err != nil {
			return err
		}
		p.allow(time.Now().Add(copyPatience))
		bytes, err := p.fetch(keys, to)
		if err != nil {
			return err
		}
		r.Warming.passed.Add(int64(len(batch)))
		allowedAt = r.throttle(ctx, allowedAt, max(bytes, leastCost*len(keys)))
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}

// throttle waits until the rate allows for so many more bytes, and returns the new time at which it does.
func (r *remote) throttle(ctx context.Context, allowedAt time.Time, bytes int) time.Time {
	// Shorter sleeps would take longer than they are meant to.
	const burst = 2 * time.Millisecond
	if r.Config.WarmRate == 0 {
		return allowedAt
	}
	if earliest := time.Now().Add(-burst); allowedAt.Before(earliest) {
		allowedAt = earliest
	}
	allowedAt = allowedAt.Add(time.Duration(float64(bytes) / float64(r.Config.WarmRate) * float64(time.Second)))
	if wait := time.Until(allowedAt); wait > burst {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return allowedAt
}

// lacking returns the keys of those records that the partitions would take.
func (s *sink) lacking(records []snapshot.Record) (keys [][]byte, err error) {
	s.route(records)
	var m partition.Sift
	for index, share := range s.shares {
		m.Records = share
		if len(share) == 0 || !s.Partitions.Mailboxes[index].Ask(&m) {
			continue
		}
		if m.Ended && s.allEnded() {
			return nil, errEnded
		}
		for _, r := range m.Records {
			keys = append(keys, r.Record.Key)
		}
	}
	// A flash file that is full would make room by dropping items that clients have used.
	if s.Volume != nil && s.Volume.Figures().Free == 0 {
		s.progress.Skipped.Add(int64(len(keys)))
		return nil, nil
	}
	return keys, nil
}
