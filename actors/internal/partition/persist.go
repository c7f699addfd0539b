package partition

import "tmcache/actors/internal/memory/store"

func (p *partition) drain(m *Drain) {
	m.Value = nil
	if m.Holds {
		m.Done = p.cache.DrainHolds(m.Block)
		return
	}
	var lent bool
	if m.Done, lent = p.cache.Drain(m.Keep, m.Block, m.Numbers, &p.loans.next(p).Loan); lent {
		m.Value = p.loans.give(nil, 0)
	}
}

func (p *partition) restore(m *Restore) {
	var start *store.Loan
	if m.Room != nil {
		start = &m.Room.Loan
	}
	p.cache.Stretch(m.Limit)
	for _, r := range m.Records {
		p.cache.Restore(r.Hash, *r.Record, start, m.From)
	}
	m.Used = p.cache.Used()
}
