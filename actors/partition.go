package actors

import (
	"runtime/debug"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/cache"
	"tmcache/actors/internal/store"
	"tmcache/actors/internal/transport"
)

// heapSlackLimit is how much unused heap a partition lets count against its
// limit before it has the runtime give that back.
const heapSlackLimit = 1 << 20

// partition is the actor that owns one range of key hashes.
type partition struct {
	server  *Server
	index   int16
	options cache.Options
	cache   *cache.Cache
	ledger  cache.Ledger
	sampler sampler

	restarts   uint64
	working    bool // a slice of background work is on its way
	collecting bool // a collection for heap slack is under way
}

func newPartitions(s *Server) (all []*partition, err error) {
	c := &s.config
	limit, err := c.PartitionMemory(c.Memory)
	for i := 0; i < c.Partitions && err == nil; i++ {
		p := &partition{server: s, index: int16(i), ledger: cache.Ledger{LastCAS: uint64(i)}, options: cache.Options{
			Options: store.Options{
				Limit: limit, Policy: initialPolicy(c.Policy), Tuning: c.Tuning, HashOf: s.hash,
				NoEvict: c.DisableEvictions, HugePages: c.HugePages,
			},
			MaxValue: int(c.MaxItemSize), MaxHolds: (c.MaxHolds + c.Partitions - 1) / c.Partitions,
			NoCAS: c.DisableCAS, CASStep: uint64(c.Partitions),
		}}
		p.sampler.start(p)
		if err = p.open(); err == nil {
			all = append(all, p)
		}
	}
	if err != nil {
		for _, p := range all {
			p.close()
		}
	}
	return all, err
}

func (p *partition) open() (err error) {
	if p.cache, err = cache.New(p.options, &p.ledger); err == nil {
		p.sampler.attach()
	}
	return err
}

func (p *partition) close() {
	if c := p.cache; c != nil {
		p.cache = nil
		c.Close()
	}
}

func (p *partition) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *batch:
		p.cache.Advance(m.now)
		m.prefetch(p.cache, p.index)
		m.run(p.cache, p.index)
		p.sampler.visited()
		p.schedule(p.cache.Busy())
		ctx.Send(m.owner, m)
	case errand[*partition]:
		p.cache.Advance(p.server.clock.now())
		m.work(p)
		p.schedule(p.cache.Busy())
		m.finish(true)
	case *actor.Restarting:
		p.restarts++
		p.working, p.collecting = false, false
		p.close()
		// Without a cache the next message panics, which tries again.
		if err := p.open(); err != nil {
			p.server.log.Error("cannot restart a partition", "error", err)
		}
	case *actor.Stopped:
		p.close()
	}
}

// later gives the partition an errand. Any goroutine may call it.
func (p *partition) later(work func(*partition)) {
	p.server.send(p.server.partitions[p.index], errand[*partition]{work: work})
}

// schedule arranges for a slice of background work. Another goroutine sends it,
// so that requests get in between the slices and do not wait for them all.
func (p *partition) schedule(needed bool) {
	if needed && !p.working {
		p.working = true
		go func() {
			transport.GiveWay()
			p.later((*partition).work)
		}()
	}
}

func (p *partition) work() {
	p.working = false
	p.schedule(p.cache.Work())
}

func (p *partition) tick() {
	p.schedule(p.cache.Work())
	p.sampler.report()
	if slack := p.cache.HeapSlack(); slack > heapSlackLimit && !p.collecting {
		p.collecting = true
		go func() {
			debug.FreeOSMemory()
			p.later(func(p *partition) {
				p.collecting = false
				p.cache.ForgiveHeap(slack)
			})
		}()
	}
}

func (p *partition) setPolicy(name string) {
	p.options.Policy = name
	p.cache.Switch(name)
}

func (p *partition) setLimit(limit int64) {
	p.options.Limit = limit
	p.cache.SetLimit(limit)
}
