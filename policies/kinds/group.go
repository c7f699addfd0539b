package kinds

import "math/bits"

const (
	// A group may lose so much of its gets and of its misses against LRU. The rest
	// of the promised two points is for the error of the sample.
	allowedOfGets, allowedOfMisses = 0.008, 0.012
	// Kinds that share a group fare differently by chance, so together they get a lead instead.
	sharedLead = 0.015
	// These bound the bias. A written value's chance can end all at once, so its guard gets little slack.
	maxBias, leastBias, leastWrittenBias = 0.1, -0.5, -0.005
	// Old gets fade while there are over enoughGets, to a third in getMemory reviews.
	enoughGets, getMemory = 256, 32
	// A group that has had fewGets gets twice the lifetime that they asked for, and so on.
	fewGets = 64

	// Bands is the ranges of size that a kind's values can fall in. Each is two octaves.
	Bands = 7
)

// BandOf returns 0 for a size under 256, 1 for one under 1,024, and so on.
func BandOf(size int64) int { return min((bits.Len64(uint64(size>>8))+1)/2, Bands-1) }

// group is the items of one kind, origin and band. It is what the promise is kept for.
type group struct {
	kind  Kind
	slot  int    // among its kind's
	born  uint32 // in ticks
	used  uint32
	waits [ranks]*waits

	// Recent gets, each counted for the keys that its key stands for.
	samples, gets, lruHits, hits float32
	// reach counts those gets by the level down to which items must stay for them to hit.
	reach [levels]float32

	// guard is that level for as many hits as LRU has. The lifetime for it is stretched by margin spans.
	guard  level
	margin int
	// bias is the share of the gets that the guard asks for on top, since the group has really missed them.
	// It is negative while the group gets hits by other means.
	bias float32
	// guarded is set unless the group has as many hits as under LRU without a guard.
	guarded bool
	// young is set until the group has been watched for as long as LRU keeps an item.
	young bool
}

func (g *group) waitsOf(rank State) *waits {
	if w := g.waits[rank]; w != nil {
		return w
	}
	return &unseen[rank]
}

func (g *group) written() bool { return g.slot >= Bands }

// review brings the estimates and the guard up to date, given the span in which LRU evicts.
func (g *group) review(lru int, crowded bool) {
	for rank, w := range &g.waits {
		if w != nil {
			w.estimate(State(rank))
			w.judge(lru)
			w.fade()
		}
	}
	g.setGuard(crowded)
	g.margin = quarters(1+fewGets/max(g.samples, 1)) / 2
	if g.samples > enoughGets {
		const keep = 1 - 1.0/getMemory
		g.samples *= keep
		g.gets *= keep
		g.lruHits *= keep
		g.hits *= keep
		scale(g.reach[:], keep)
	}
}

func (g *group) setGuard(crowded bool) {
	due := g.lruHits - allowedOfGets*g.gets - allowedOfMisses*(g.gets-g.lruHits)
	if crowded {
		due = min(g.lruHits+sharedLead*g.gets, g.gets)
	}
	if g.samples >= fewGets {
		g.correct((due - g.hits) / g.gets)
	}
	owed := due + g.bias*g.gets
	g.guard = levels
	for l := levels - 1; l >= 0 && owed > 0 && g.guarded; l-- {
		if g.reach[l] > 0 {
			g.guard = l
			owed -= g.reach[l]
		}
	}
}

// correct follows the share of its gets by which the group has lately fallen short.
func (g *group) correct(shortfall float32) {
	if !g.guarded {
		g.guarded = shortfall > 0
		return
	}
	g.bias = min(g.bias+shortfall/getMemory, maxBias)
	switch {
	case g.written():
		g.bias = max(g.bias, leastWrittenBias)
	case g.bias < leastBias:
		g.guarded = false
		g.bias = 0
	}
}
