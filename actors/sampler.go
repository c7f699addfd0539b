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
	// feedsPerWake is how many feeds of a partition gather before it wakes the
	// advisor, which costs as much as digesting one.
	feedsPerWake = 6
	// firstReport is the visits after which a partition that samples nothing yet
	// tells the advisor what it holds.
	firstReport = 64
	// restReport is the requests after which a partition reports to a resting
	// advisor. Waking it takes about as long as ten requests.
	restReport = 8192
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
	traffic   advisor.Traffic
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
	resting   bool // the advisor has withdrawn its sample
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

func (s *sampler) setSample(sample advisor.Sample) {
	s.sample, s.resting = sample, sample == 0
	s.attach()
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
		s.pass()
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
	s.visits++
	due := s.visits >= firstReport && (s.sample == 0 || s.visits >= 128*firstReport)
	if s.resting {
		due = s.partition.cache.Traffic.Requests >= restReport
	}
	if due {
		s.report()
	}
}

// report sends the advisor a feed at once, if there is anything to tell.
func (s *sampler) report() {
	active := s.visits > 0 || s.feed != nil || s.flushed || len(s.spare) < cap(s.spare)
	if s.visits = 0; active && s.take() {
		s.partition.server.send(s.partition.server.advisor, s.seal())
	}
}

// pass gives the advisor a full feed, and wakes it if enough of them wait.
func (s *sampler) pass() {
	if cap(s.spare)-len(s.spare) >= feedsPerWake {
		s.report()
	} else {
		s.partition.server.advisorMailbox.Leave(s.seal())
	}
}

func (s *sampler) seal() *feed {
	f, c := s.feed, s.partition.cache
	f.contents, f.traffic, f.flushed, f.dropped = contents{c.Len(), c.ItemBytes()}, c.Traffic, s.flushed, s.dropped
	s.feed, s.visits, s.flushed, s.dropped, c.Traffic = nil, 0, false, 0, advisor.Traffic{}
	return f
}
