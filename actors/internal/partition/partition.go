package partition

import (
	"log/slog"
	"math"
	"runtime/debug"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/observe/monitor"
	"tmcache/actors/internal/observe/probe"
	"tmcache/actors/internal/scheduling/clock"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/actors/internal/scheduling/pace"
	"tmcache/policies"
	"tmcache/wire"
)

// A partition lets a sixteenth of its limit, and at most maxHeapSlack, count as
// unused heap before it has the runtime give that back.
const maxHeapSlack = 1 << 20

// The fields that every visit uses come first, in few cache lines. None shares a line with another partition's.
type partition struct {
	mailbox mailbox.Mailbox
	// hint is all that others may read: where the index lay lately.
	hint    store.SharedHint
	cache   *cache.Cache
	index   int16
	advised bool // the policy is the advisor's choice
	working bool // a slice of background work is on its way
	sampler sampler
	ledger  cache.Ledger
	monitor monitor.Monitor

	clock   clock.Clock
	log     *slog.Logger
	warned  *atomic.Bool
	options cache.Options
	limit   int64
	loans   loans
	learner *mailbox.Mailbox // nil without compression
	holding Holding
	insight *mailbox.Mailbox
	detail  probe.Detail
	pacer   pace.Pacer // belongs to the goroutine that sends the next slice

	relaying bool  // another server has the truth
	rejoinAt int64 // when a replica serves again

	restarts   uint64
	collecting bool // a collection for heap slack is under way
}

func (p *partition) open() (err error) {
	p.cache, err = cache.New(p.options, &p.ledger)
	if err != nil {
		return err
	}
	p.hint.Update(p.cache.Store())
	if p.limit != p.options.Limit {
		p.cache.SetLimit(p.limit)
	}
	return nil
}

func (p *partition) close() {
	if c := p.cache; c != nil {
		p.cache = nil
		c.Close()
	}
}

func (p *partition) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *Batch:
		m.Effort = 0
		p.visit(m, m.Answered, false)
		m.Owner.PostUserMessage(m)
	case *Loan:
		p.loans.takeBack(m)
		if p.cache != nil {
			p.schedule(p.cache.Store().Busy())
		}
	case *actor.Started, *actor.Stopping:
	case *actor.Restarting:
		p.restarts++
		p.close()
		// Without a cache the next message panics, which tries again.
		if err := p.open(); err != nil {
			p.log.Error("cannot restart a partition", "error", err)
		} else {
			p.emptied()
		}
	case *actor.Stopped:
		p.close()
	default:
		p.note(m)
		p.cache.Advance(p.clock.Now())
		p.handle(m)
		p.schedule(p.cache.Store().Busy())
		mailbox.Finish(m, true)
	}
}

// note keeps what must hold even if the message then meets a broken cache.
func (p *partition) note(message any) {
	switch m := message.(type) {
	case work:
		p.working = false
	case collected:
		p.collecting = false
	case SetPolicy:
		p.options.Policy = m.Name
		p.advised = m.Advised && m.Name != policies.Fair
	case SetLimit:
		p.limit = m.Bytes
	case *SetRelaying:
		p.relaying = m.On
		p.setRefusal()
	case Rejoin:
		p.rejoinAt = max(p.rejoinAt, m.Until)
		p.setRefusal()
	}
}

func (p *partition) setRefusal() {
	p.ledger.RefuseUntil = p.rejoinAt
	p.ledger.Refusal = wire.Rejoining
	if p.relaying { // a request that comes here could not be relayed, or has begun before the change of phase
		p.ledger.RefuseUntil = math.MaxInt64
		p.ledger.Refusal = wire.Unavailable
	}
}

// handle takes the messages that are off the request path.
func (p *partition) handle(message any) {
	c := p.cache
	switch m := message.(type) {
	case *Reserve:
		p.reserve(m)
	case work:
		p.schedule(c.Work())
	case *Tick:
		p.tick()
	case collected:
		c.Store().ForgiveHeap(m.slack)
	case SetPolicy:
		if !p.advised || !p.monitor.Mixed() {
			c.Store().Switch(m.Name)
		}
	case SetLimit:
		c.SetLimit(m.Bytes)
	case SetSample:
		p.sampler.setSample(m.Sample)
	case SetDictionaries:
		p.setDictionaries(m)
	case *SetTap:
		p.sampler.tap = m.Tap
		p.sampler.attach()
	case *Measure:
		p.measure(m)
	case *Flush:
		p.flush(m)
	case Rejoin:
		c.ContinueCAS(m.AfterCAS)
		c.Flush(1) // a time that has passed
	case *List:
		m.Cursor = c.List(m.Cursor, m.Visit)
	case *Survey:
		c.Survey(&m.At, m.Visit)
	case *Kinds:
		p.monitor.AddKindGets(m.Gets)
		m.Stampedes += c.Stampedes
		m.StaleSets += c.StaleSets
	case *Learned:
		m.Evidence = p.monitor.Evidence()
	case Inherit:
		p.monitor.Inherit(m.Evidence)
	case *SetDetail:
		p.setDetail(m.On)
	case *Detail:
		p.detail.AddTo(m.Prefixes)
	case *DeletePrefixes:
		m.Cursor = c.DeletePrefixes(m.Cursor, m.Prefixes, m.Deleted)
	case *Send:
		p.send(m)
	case *Receive:
		c.EndReceiving()
		if m.Bytes > 0 {
			c.BeginReceiving(m.Bytes, m.Items, m.Weight)
		}
	case *Sift:
		p.sift(m)
	case *Restore:
		p.restore(m)
	}
}

func (p *partition) flush(m *Flush) {
	c := p.cache
	m.Refused = m.ByClient && p.relaying
	if m.Refused {
		return
	}
	c.ContinueCAS(m.AfterCAS)
	if m.BoundUntil != 0 {
		c.Bound(m.AfterCAS, m.BoundUntil)
	}
	if m.Rewind {
		c.LastCAS = uint64(p.index)
	}
	c.Flush(m.At)
}

// schedule arranges for a slice of background work. Another goroutine sends it,
// so that requests get in between the slices and do not wait for them all.
func (p *partition) schedule(needed bool) {
	if needed && !p.working {
		p.working = true
		go func() {
			p.pacer.GiveWay()
			p.mailbox.PostUserMessage(work{})
		}()
	}
}

func (p *partition) tick() {
	p.schedule(p.cache.Work())
	p.sampler.report()
	p.reportHolding(false)
	if p.insight != nil {
		if report := p.monitor.TakeReport(); report != nil {
			p.insight.PostUserMessage(report)
		}
	}
	figures := p.cache.Store().Figures()
	p.loans.recall(p.clock.Now().Now)
	if p.ledger.Refusals > 0 && !p.warned.Swap(true) {
		p.log.Warn("the system refuses more memory, so the cache evicts below its limit", "partition_bytes", figures.Limit)
	}
	if slack := figures.HeapSlack; slack > min(maxHeapSlack, p.limit/16) && !p.collecting {
		p.collecting = true
		go func() {
			debug.FreeOSMemory()
			p.mailbox.PostUserMessage(collected{slack})
		}()
	}
}

func (p *partition) setDetail(on bool) {
	p.monitor.SetDetail(nil)
	if on {
		p.monitor.SetDetail(&p.detail)
	}
}

func (p *partition) measure(m *Measure) {
	c, f := p.cache, p.cache.Store().Figures()
	m.Usage = Usage{
		Counters: c.Counters, Items: uint64(f.Items), ItemBytes: uint64(f.ItemBytes), Holds: uint64(c.Holds()),
		Restarts: p.restarts, Pages: uint64(f.Pages), PageBytes: uint64(f.PageBytes), Overhead: uint64(f.Overhead),
		IndexBytes: uint64(f.IndexBytes), Lent: uint64(f.Lent), Packing: c.Packing(), FreeBytes: uint64(f.FreeBytes),
	}
	c.Dictionaries(func(d *pack.Dictionary, _ int) { m.Dictionaries = append(m.Dictionaries, d) })
	if f.Resizing {
		m.Usage.Resizing = 1
	}
	m.Limit = f.Limit
	m.MaxLimit = f.MaxLimit
	m.LastCAS = c.LastCAS
	m.Changes = c.Changes.ByClients
	m.FlushAt = c.FlushAt
	m.EvictedIdle = c.EvictedIdle
	if m.Reset {
		clear(p.detail.Prefixes)
		p.monitor.ResetKindGets()
		c.EvictedIdle = 0
		c.Counters = cache.Counters{Counters: store.Counters{Refusals: c.Refusals}}
	}
}
