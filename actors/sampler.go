package actors

import (
	"tmcache/actors/internal/cache"
	"tmcache/policies/advisor"
	"tmcache/policies/sim"
)

const (
	// feedAccesses is the accesses in one feed of every partition together. More
	// would reorder them enough to matter to a miniature of 600 items.
	feedAccesses = 256
	// feedsPerPartition bounds the advisor's mailbox. With none spare, accesses are dropped.
	feedsPerPartition = 16
	// firstReport is the visits after which a partition that samples nothing yet
	// tells the advisor what it holds.
	firstReport = 64
)

// contents is what a partition holds.
type contents struct {
	count  int
	weight int64
}

// feed is a partition's message to the advisor, which puts it back in spare.
type feed struct {
	spare     chan *feed
	accesses  []sim.Access
	partition int16
	contents  contents
	flushed   bool   // the cache was flushed before these accesses
	dropped   uint64 // accesses lost before them
}

func (f *feed) fail() { f.recycle() }

func (f *feed) recycle() {
	f.accesses = f.accesses[:0]
	f.spare <- f
}

// sampler is the part of a partition that passes sampled accesses to the advisor
// and to a trace, without ever waiting for either.
type sampler struct {
	partition *partition
	sample    advisor.Sample
	trace     *Trace

	spare   chan *feed
	feed    *feed
	visits  int
	flushed bool
	dropped uint64
}

func (s *sampler) start(p *partition) {
	s.partition = p
	c := &p.server.config
	if !c.Advisor {
		return
	}
	s.spare = make(chan *feed, feedsPerPartition)
	for range feedsPerPartition {
		s.spare <- &feed{spare: s.spare, partition: p.index, accesses: make([]sim.Access, 0, max(feedAccesses/c.Partitions, 16))}
	}
}

// attach points the partition's cache at the sampler as it is now.
func (s *sampler) attach() {
	c := s.partition.cache
	c.Observe, c.Flushed, c.Sample = s.observe, s.flush, s.sample
	if s.trace != nil {
		c.Sample = max(s.sample, s.trace.sample)
	}
}

func (s *sampler) observe(a cache.Access) {
	if s.trace != nil {
		s.trace.offer(a)
	}
	if !s.sample.Has(a.Hash) {
		return
	}
	if !s.take() {
		s.dropped++
		return
	}
	if s.feed.accesses = append(s.feed.accesses, a.Access); len(s.feed.accesses) == cap(s.feed.accesses) {
		s.report()
	}
}

func (s *sampler) take() bool {
	if s.feed == nil {
		select {
		case s.feed = <-s.spare:
		default:
		}
	}
	return s.feed != nil
}

func (s *sampler) flush() {
	if s.flushed = true; s.feed != nil {
		s.feed.accesses = s.feed.accesses[:0]
	}
}

// visited counts a batch. A sample that has become too sparse for the cache
// fills no feed, so the advisor must also hear from the partition without one.
func (s *sampler) visited() {
	if s.visits++; s.visits >= firstReport && (s.sample == 0 || s.visits >= 128*firstReport) {
		s.report()
	}
}

func (s *sampler) report() {
	active := s.visits > 0 || s.feed != nil || s.flushed
	if s.visits = 0; !active || !s.take() {
		return
	}
	f, p := s.feed, s.partition
	f.contents, f.flushed, f.dropped = contents{p.cache.Len(), p.cache.ItemBytes()}, s.flushed, s.dropped
	s.feed, s.flushed, s.dropped = nil, false, 0
	p.server.send(p.server.advisor, f)
}
