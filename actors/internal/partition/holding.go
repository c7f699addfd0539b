package partition

import (
	"maps"

	"tmcache/actors/internal/memory/pack"
)

func (p *partition) setDictionaries(m SetDictionaries) {
	p.holding.Version = m.Version
	if m.Resets == p.holding.Resets {
		p.cache.SetDictionaries(m.Active, m.Dissolve)
	}
	p.reportHolding(true)
}

func (p *partition) flushed() {
	p.sampler.flush()
	p.emptied()
}

// emptied follows the loss of all items.
func (p *partition) emptied() {
	p.holding.Resets++
	p.reportHolding(true)
}

// reportHolding sends the learner a Holding, if the partition has other dictionaries than before or anyway is set.
func (p *partition) reportHolding(anyway bool) {
	if p.learner == nil {
		return
	}
	items := map[*pack.Dictionary]int{}
	p.cache.Dictionaries(func(d *pack.Dictionary, n int) { items[d] = n })
	same := maps.EqualFunc(items, p.holding.Items, func(int, int) bool { return true })
	if h := &p.holding; anyway || !same || p.limit != h.Limit {
		h.Partition = p.index
		h.Items = items
		h.Limit = p.limit
		p.learner.PostUserMessage(new(*h))
	}
}
