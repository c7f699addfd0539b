package kinds

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
)

// named returns a tree in which the kind 1 has a name.
func named(name string) *Names {
	var n Names
	learn(&n, 10, same, name+":%[3]d")
	return &n
}

// scan sends keys of the kind 1 that are used once, beside popular ones of the kind zero.
func (h *lruHost) scan(turnovers float64) {
	random := rand.New(rand.NewPCG(1, uint64(h.tick)))
	for end := h.Time() + turnovers; h.Time() < end; {
		h.get(useOf(random.Uint64(), 1))
		h.get(useOf(random.Uint64N(testItems), 0))
	}
}

func (h *lruHost) treatsAsLRU() bool { return h.Plan(1, 0, testSize).Ordered }

func isTrusted(e *Evidence) bool {
	return slices.ContainsFunc(e.saved.Groups, func(s savedGroup) bool { return !s.Young })
}

// The file was saved after scan(8). It must never be regenerated.
func version1(t *testing.T) (e *Evidence, text string) {
	t.Helper()
	saved, err := os.ReadFile("testdata/version1.kinds")
	if err == nil {
		err = json.Unmarshal(saved, &e)
	}
	if err != nil {
		t.Fatal(err)
	}
	return e, string(saved)
}

func TestEvidenceHoldsOnlyForTheSameKindAndCache(t *testing.T) {
	evidence, _ := version1(t)
	for name, c := range map[string]struct {
		model      *Model
		kind       string
		partitions int
		inherits   bool
	}{
		"the same":         {NewModel(testCapacity, false), "scan", 2, true},
		"another name":     {NewModel(testCapacity, false), "page", 2, false},
		"more partitions":  {NewModel(testCapacity, false), "scan", 4, false},
		"twice the memory": {NewModel(2*testCapacity, false), "scan", 2, false},
		"another goal":     {NewModel(testCapacity, true), "scan", 2, false},
	} {
		h := newHost(testItems)
		h.Model = c.model
		h.Inherit(evidence, named(c.kind), c.partitions)
		h.scan(0.05)
		if h.treatsAsLRU() == c.inherits {
			t.Errorf("%s: the plan is %+v", name, h.Plan(1, 0, testSize))
		}
	}
}

func TestAnHeirNoticesThatTheHabitsHaveChanged(t *testing.T) {
	evidence, _ := version1(t)
	h := newHost(testItems)
	h.Inherit(evidence, named("scan"), 2)
	// Each key is now read once more, shortly before LRU would evict it.
	for key := uint64(testItems); h.Time() < 4; key++ {
		h.get(useOf(key, 1))
		h.get(useOf(key-testItems/3, 1))
	}
	if plan := h.Plan(1, 0, testSize); !plan.Ordered && (plan.Guard < 0 || End(plan.Guard) < 1.0/3) {
		t.Errorf("the plan is %+v", plan)
	}
}

func TestTheEvidenceOfAnIdleKindLastsAsLongAsWithoutARestart(t *testing.T) {
	evidence, _ := version1(t)
	for restart, idle := range []float64{3, 3, idleTurnovers} {
		h := newHost(testItems)
		h.Inherit(evidence, named("scan"), 2)
		for key := uint64(0); h.Time() < idle; key++ {
			h.get(useOf(key, 2))
		}
		evidence = h.Evidence(named("scan"), 2)
		h.scan(0.05)
		if h.treatsAsLRU() != (idle == idleTurnovers) {
			t.Errorf("after restart %d and %g idle turnovers the plan is %+v", restart, idle, h.Plan(1, 0, testSize))
		}
	}
}

func TestEvidenceIsDroppedWhenTheCacheGrowsGreatly(t *testing.T) {
	evidence, _ := version1(t)
	h := newHost(testItems)
	h.Inherit(evidence, named("scan"), 2)
	h.scan(0.05)
	h.Resize(4 * testCapacity)
	if isTrusted(h.Evidence(named("scan"), 2)) {
		t.Error("it is passed on for the new size")
	}
}

func TestEvidenceIsNotPassedOnForEver(t *testing.T) {
	evidence, _ := version1(t)
	restarts := 0
	for ; isTrusted(evidence) && restarts < 100; restarts++ {
		h := newHost(testItems)
		h.Inherit(evidence, named("scan"), 2)
		h.scan(h.FarHorizon() * 0.26)
		evidence = h.Evidence(named("scan"), 2)
	}
	if restarts != 4 {
		t.Errorf("it has served for %d quarters of LRU's lifetime", restarts)
	}
}

func TestImpossibleEvidenceIsRefused(t *testing.T) {
	_, text := version1(t)
	for good, bad := range map[string]string{
		`"version":1`: `"version":2`, `"horizon":`: `"horizon":-`, `"gets":`: `"gets":-`, `"begun":`: `"begun":-`, `"unchecked":0`: `"unchecked":-1`, `"reach":[0`: `"reach":[1e20`, `}`: ``,
	} {
		if err := json.Unmarshal([]byte(strings.Replace(text, good, bad, 1)), new(Evidence)); err == nil {
			t.Errorf("%s is accepted", bad)
		}
	}
}
