package partition

import (
	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/store"
)

// SaveStep is what a Save asks for.
type SaveStep uint8

// The steps. Each is a bounded slice of work.
const (
	// Look only tells how the journal stands.
	Look SaveStep = iota
	// BeginSave starts the Export and the journal over.
	BeginSave
	// ChooseWorth sets LeastWorth to that of the most valuable quarter of the bytes.
	ChooseWorth
	// AddWalk adds the items from Position on, and AddKeys those of Keys.
	AddWalk
	AddKeys
	TakeJournal
	// AddHolds moves holds to the block.
	AddHolds
)

func (p *partition) save(m *Save) {
	c := p.cache
	switch m.Step {
	case Look:
	case BeginSave:
		c.BeginExport(&m.Export)
	case ChooseWorth:
		m.LeastWorth = p.topWorth(m)
	case AddWalk:
		c.Walk(&m.Export)
	case AddKeys:
		if c.ExportKeys(&m.Export, &p.loans.next(p).Loan) {
			m.Value = p.loans.give(nil, 0)
		}
	case TakeJournal:
		m.Journal = c.TakeJournal()
	case AddHolds:
		m.Done = c.DrainHolds(&m.Block)
	}
	m.Journaled = c.Journaled()
}

func (p *partition) topWorth(m *Save) uint16 {
	const samples = 256
	var byWorth [snapshot.Worths]float64
	var total float64
	p.cache.WorthOf(&m.Export, &store.Survey{Samples: samples}, func(worth uint16, bytes float64) {
		byWorth[worth] += bytes
		total += bytes
	})
	worth := uint16(snapshot.Worths - 1)
	for left := total/4 - byWorth[worth]; left > 0 && worth > 0; left -= byWorth[worth] {
		worth--
	}
	return worth
}
