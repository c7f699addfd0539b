package kinds

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// evidenceVersion is that of the JSON. It covers the meaning of a slot, a rank, a span and a level.
const evidenceVersion = 1

// Evidence is what a Model has learned, in a form that the model of the next process can start from.
// It never changes, so several models can share it.
type Evidence struct{ saved savedModel }

type savedModel struct {
	Version    int                  `json:"version"`
	Capacity   int64                `json:"capacity"`
	Partitions int                  `json:"partitions"`
	ByBytes    bool                 `json:"by_bytes"`
	Horizon    float32              `json:"horizon"`
	FarHorizon float32              `json:"far_horizon"`
	Sizes      [sizeClasses]float32 `json:"sizes"`
	Groups     []savedGroup         `json:"groups"`
}

// savedGroup has the fields of a group from which a review derives the others.
type savedGroup struct {
	Kind  string             `json:"kind"`
	Slot  int                `json:"slot"`
	Waits [ranks]*savedWaits `json:"waits"`
	// Young tells that it says only whether the group is a queue.
	Young bool `json:"young"`
	// Idle is the turnovers since the group was last used, and Unchecked those for which heirs have gone by its evidence.
	Idle      float32 `json:"idle"`
	Unchecked float32 `json:"unchecked"`

	Samples    float32 `json:"samples"`
	Gets       float32 `json:"gets"`
	LRUHits    float32 `json:"lru_hits"`
	Variance   float32 `json:"variance"`
	Balance    float32 `json:"balance"`
	Reach      reach   `json:"reach"`
	DearReach  *reach  `json:"dear_reach"`
	CheapWorth float32 `json:"cheap_worth"`

	GuardsMemory   float32 `json:"guards_memory"`
	LRUMemory      float32 `json:"lru_memory"`
	MemoryVariance float32 `json:"memory_variance"`

	Misses  uint8   `json:"misses"`
	Refills uint8   `json:"refills"`
	ByAdd   int8    `json:"by_add"`
	Read    float32 `json:"read"`
	Lapsed  float32 `json:"lapsed"`
	Lapsing float32 `json:"lapsing"`
}

type savedWaits struct {
	Begun   float32        `json:"begun"`
	Hits    [Spans]float32 `json:"hits"`
	Exposed [Spans]float32 `json:"exposed"`
}

// Evidence returns what the model of one of so many partitions has learned of the kinds.
func (m *Model) Evidence(names *Names, partitions int) *Evidence {
	saved := savedModel{
		Version: evidenceVersion, Capacity: m.capacity, Partitions: partitions, ByBytes: m.byBytes,
		Horizon: m.horizon, FarHorizon: m.farHorizon, Sizes: m.clusters.counts,
	}
	for _, g := range m.groups {
		if g == nil {
			continue
		}
		s := g.save(names.Name(g.kind))
		if g.inherited != nil {
			s = *g.inherited
			s.Unchecked += m.age(g.born)
		}
		s.Idle = m.age(g.used)
		// The next tree of names may leave other kinds without room. A server that restarts again and again would never check the evidence.
		s.Young = g.young || m.merged[g.kind] || s.Unchecked >= m.farHorizon
		saved.Groups = append(saved.Groups, s)
	}
	for _, unclaimed := range m.inheritance.unclaimed {
		s := *unclaimed
		s.Idle += float32(m.time)
		saved.Groups = append(saved.Groups, s)
	}
	return &Evidence{saved}
}

func (g *group) save(kind string) savedGroup {
	s := savedGroup{
		Kind: kind, Slot: g.slot,
		Samples: g.samples, Gets: g.gets, LRUHits: g.lruHits, Variance: g.variance, Balance: g.balance, Reach: g.reach, CheapWorth: g.cheapWorth,
		GuardsMemory: g.before.memory.guards, LRUMemory: g.before.memory.lru, MemoryVariance: g.before.memory.variance,
		Misses: uint8(g.misses), Refills: uint8(g.refills), ByAdd: g.byAdd,
		Read: g.sets.read, Lapsed: g.sets.lapsed, Lapsing: g.sets.lapsing,
	}
	if g.dearReach != nil {
		s.DearReach = new(*g.dearReach)
	}
	for rank, w := range &g.waits {
		if w != nil {
			s.Waits[rank] = &savedWaits{w.begun, w.hits, w.exposed}
		}
	}
	return s
}

// MarshalJSON implements json.Marshaler.
func (e *Evidence) MarshalJSON() ([]byte, error) { return json.Marshal(&e.saved) }

// UnmarshalJSON refuses numbers that no model can arrive at.
func (e *Evidence) UnmarshalJSON(text []byte) error {
	var s savedModel
	if err := json.Unmarshal(text, &s); err != nil {
		return err
	}
	if s.Version != evidenceVersion {
		return fmt.Errorf("its version is %d, and this program reads %d", s.Version, evidenceVersion)
	}
	if s.Horizon <= 0 || s.FarHorizon <= 0 || max(s.Horizon, s.FarHorizon) > 2*idleTurnovers || !areCounts(s.Sizes[:]...) {
		return errors.New("it has impossible numbers")
	}
	for i := range s.Groups {
		if g := &s.Groups[i]; !g.valid() {
			return fmt.Errorf("the kind %q has impossible numbers", g.Kind)
		}
	}
	e.saved = s
	return nil
}

func (s *savedGroup) valid() bool {
	const mostWorth, mostVariance = 256, 1e30
	for _, w := range &s.Waits {
		if w != nil && (!areCounts(w.Begun) || !areCounts(w.Hits[:]...) || !areCounts(w.Exposed[:]...)) {
			return false
		}
	}
	return areCounts(s.Samples, s.Gets, s.LRUHits, max(s.Balance, -s.Balance), s.GuardsMemory, s.LRUMemory) &&
		areCounts(s.Idle, s.Unchecked, s.Read, s.Lapsed, s.Lapsing) &&
		areCounts(s.Reach[:]...) && (s.DearReach == nil || areCounts(s.DearReach[:]...)) &&
		min(s.Variance, s.MemoryVariance) >= 0 && max(s.Variance, s.MemoryVariance) <= mostVariance &&
		max(s.CheapWorth, -s.CheapWorth) <= mostWorth
}

func areCounts(numbers ...float32) bool {
	const most = 1e15
	return !slices.ContainsFunc(numbers, func(n float32) bool { return n < 0 || n > most })
}
