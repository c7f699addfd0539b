package partition

import "tmcache/actors/internal/pack"

func (p *partition) setDictionaries(m SetDictionaries) {
	if p.holding.Version = m.Version; m.Resets == p.holding.Resets {
		p.cache.SetDictionaries(m.Active, m.Dissolve)
	}
	p.reportHolding(true)
}

// emptied follows the loss of all items.
func (p *partition) emptied() {
	p.holding.Resets++
	p.reportHolding(true)
}

// reportHolding sends the learner a Holding, if the partition has dropped a dictionary or anyway is set.
func (p *partition) reportHolding(anyway bool) {
	if p.learner == nil {
		return
	}
	items := map[uint8]int{}
	p.cache.Dictionaries(func(d *pack.Dictionary, n int) { items[d.ID] = n })
	if h := &p.holding; anyway || len(items) != len(h.Items) || p.limit != h.Limit {
		h.Partition, h.Items, h.Limit = p.index, items, p.limit
		p.learner.PostUserMessage(new(*h))
	}
}
