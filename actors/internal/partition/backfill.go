package partition

import (
	"slices"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/store"
)

func (p *partition) setBackfill(m *Backfill) {
	if m.Bytes == 0 {
		p.cache.EndBackfill()
		return
	}
	p.cache.BeginBackfill(m.Bytes)
	p.cache.Expect(m.Items, m.Weight)
}

func (p *partition) sift(m *Sift) {
	m.Records = slices.DeleteFunc(m.Records, func(r Routed) bool { return !p.cache.Lacks(r.Hash, r.Record.Key) })
	m.Ended = !p.cache.Backfilling()
}

func (p *partition) restore(m *Restore) {
	c := p.cache
	var start *store.Loan
	if m.Room != nil {
		start = &m.Room.Loan
	}
	m.Stored, m.Refused = 0, 0
	m.Ended = m.How != cache.Streamed && !c.Backfilling()
	if m.Ended {
		return
	}
	if m.Limit != 0 {
		c.Stretch(m.Limit)
		c.StillExpect(m.Expected)
	}
	const ahead = 16
	for _, r := range m.Records[:min(ahead, len(m.Records))] {
		c.PrefetchLack(r.Hash)
	}
	for i, r := range m.Records {
		if i+ahead < len(m.Records) {
			c.PrefetchLack(m.Records[i+ahead].Hash)
			c.PrefetchItem(m.Records[i+ahead/2].Hash)
		}
		stored, full := c.Restore(r.Hash, r.Record, start, m.From, m.How)
		if stored {
			m.Stored++
		} else if full {
			m.Refused++
		}
	}
	m.Used = c.Used()
}
