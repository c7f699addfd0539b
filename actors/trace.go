package actors

import (
	"errors"
	"sync/atomic"

	"tmcache/actors/internal/cache"
	"tmcache/policies/advisor"
	"tmcache/policies/sim"
)

// traceBacklog is the records that a trace's reader may fall behind by.
const traceBacklog = 16384

// TraceRecord is one request on a sampled key. Its Hash must not leave the
// process as it is: it tells where the key lies in the index.
type TraceRecord struct {
	sim.Access
	KeySize, ValueSize uint32
}

// Trace is a tap on the live traffic.
type Trace struct {
	server  *Server
	sample  advisor.Sample
	records chan TraceRecord
	lost    atomic.Uint64
}

// Trace starts a trace of the given share of the keys. One can run at a time.
func (s *Server) Trace(rate float64) (*Trace, error) {
	if s.tracing.Swap(true) {
		return nil, errors.New("another trace is running")
	}
	t := &Trace{server: s, sample: advisor.SampleOf(rate), records: make(chan TraceRecord, traceBacklog)}
	s.tap(t)
	return t, nil
}

// Records yields the records. Some may still be in it after Stop.
func (t *Trace) Records() <-chan TraceRecord { return t.records }

// Stop ends the trace, and returns how many records its reader was too slow for.
func (t *Trace) Stop() (lost uint64) {
	t.server.tap(nil)
	t.server.tracing.Store(false)
	return t.lost.Load()
}

func (s *Server) tap(t *Trace) {
	s.askPartitions(func(p *partition) {
		p.sampler.trace = t
		p.sampler.attach()
	})
}

func (t *Trace) offer(a cache.Access) {
	if t.sample.Has(a.Hash) {
		select {
		case t.records <- TraceRecord(a):
		default:
			t.lost.Add(1)
		}
	}
}
