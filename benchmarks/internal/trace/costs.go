package trace

import (
	"tmcache/policies/costs"
	memory "tmcache/policies/layout"
	"tmcache/policies/sim"
)

// pricer learns the costs of a trace's misses as the daemon does, while the records pass. The zero value is ready.
type pricer struct {
	meter  costs.Meter
	watch  costs.Stopwatch
	trails map[uint64]*costs.Trail
	kind   string
	clock  int64
}

func weightOf(r *Record) int64 { return memory.Weight(int64(r.KeySize), int64(r.ValueSize)) }

// take sets the Worth of a record of a kind, whose Cost is given.
func (p *pricer) take(r *Record, kind string) {
	const tick = 100 // a trace with costs need have no times
	p.clock += tick
	if r.Cost > 0 && !r.Absent {
		p.meter.Add(kind, weightOf(r), int64(r.Cost), p.clock)
	}
	r.Worth = p.meter.Table().Worth(kind, weightOf(r))
}

// measure sets the Cost and the Worth of a record of a kind, from the times of those before it.
func (p *pricer) measure(r *Record, kind string) {
	const maxClients = 1 << 16
	if p.trails == nil || len(p.trails) > maxClients {
		p.trails = map[uint64]*costs.Trail{}
		p.watch.Meter = &p.meter
		p.watch.KindOf = func([]byte) string { return p.kind }
	}
	if p.trails[r.Client] == nil {
		p.trails[r.Client] = new(costs.Trail)
	}
	trail := p.trails[r.Client]
	if r.Client == 0 { // the clients cannot be told apart
		*trail = costs.Trail{}
	}
	p.kind = kind
	switch {
	case r.Absent:
		p.watch.Missed(trail, nil, r.Hash, r.Micros)
	case r.Op == sim.Set || r.Op == sim.Add || r.Op == sim.Fill:
		p.watch.Stored(trail, nil, r.Hash, weightOf(r), r.Micros, r.Op == sim.Fill)
	}
	table := p.meter.Table()
	figure := table.Of(kind)
	r.Cost = float32(table.Cost(kind, weightOf(r)))
	if r.Absent {
		r.Cost = float32(figure.Cost * figure.Filled)
	}
	r.Worth = table.Worth(kind, weightOf(r))
}
