package kinds

import (
	"math"
	"math/bits"
)

const (
	// A group may lose allowance of its gets against LRU, less doubt times what the relative error of its
	// sampled memory has over usualError. The rest of the promised two points is for the error of the sample.
	allowance, doubt, usualError = 0.0125, 0.15, 0.04
	// With an error of over mostError, which is some 40 sampled keys, there is no evidence.
	mostError = 0.16
	// It loses at most allowedOfHits of LRU's hits. Where those are few, as retries of a request are, each may matter.
	allowedOfHits = 0.025
	// A written value that is missed may be lost to the application, as a session is.
	writtenAllowance = 0.006
	// Kinds that share a group fare differently by chance, so together they get a lead instead. So does a group with few sampled keys.
	lead = 0.015
	// These bound the balance, as shares of the recent gets. The guards make up for repay times as much.
	// With more surplus, a group spends what it has won in one turnover by missing too often in the next.
	mostDebt, mostSurplus, repay = 0.06, 0.02, 3
	// Where costs differ, all that a group spares goes to others. Evenly used keys seem to spare a little by the error
	// of the sample, and would lose as much of their hits. So a group must spare pricedSaving, unless its own dear items gain.
	pricedSaving = 0.15
	// Old gets fade while there are over enoughGets, to a third in getMemory reviews.
	enoughGets, getMemory = 256, 16

	// Bands is the ranges of size that a kind's values can fall in. Each is two octaves.
	Bands = 7
)

// BandOf returns 0 for a size under 256, 1 for one under 1,024, and so on.
func BandOf(size int64) int { return min((bits.Len64(uint64(size>>8))+1)/2, Bands-1) }

// reach counts gets by the level down to which items must stay for them to hit.
type reach [levels]float32

// earning returns the level that earns so many hits, or else the lowest that earns any, and how many more it earns.
func (r *reach) earning(hits float32) (lowest level, more float32) {
	lowest = levels
	for l := levels - 1; l >= 0 && hits > 0; l-- {
		if r[l] > 0 {
			lowest = l
			hits -= r[l]
		}
	}
	return lowest, -hits
}

// memory is what the sample says a group's guards would take, and what LRU would give it, with the variance of that.
// Each is a sum over the sweeps that halves with each, and so twice the real figure.
type memory struct{ guards, lru, variance float32 }

// group is the items of one kind, origin and band. It is what the promise is kept for.
type group struct {
	kind  Kind
	slot  int    // among its kind's
	born  uint32 // in ticks
	used  uint32
	waits [ranks]*waits

	// Recent gets, each counted for the keys that its key stands for. variance is that of their count.
	samples, gets, lruHits, variance float32
	// before is those at the last review.
	before struct {
		gets, lruHits, variance, balance float32
		memory                           memory
	}
	// steady counts the reviews since LRU's hit ratio has last jumped.
	steady int
	// dearReach has the hits on the items that are dear among its own, if there have been any, and reach the other gets.
	reach     reach
	dearReach *reach
	// balance is the hits that the group has had beyond those that it is owed. It is negative for a debt.
	balance float32
	// slack is the share of the gets that it may lose.
	slack  float32
	memory memory
	// misses is the recent sampled ones of a written group, and refills the stores that have followed them.
	misses, refills int
	// sets is what becomes of a written group's new items.
	sets sets
	// cheapWorth is that of its cheap items.
	cheapWorth float32
	// byAdd is above zero if most of its items come by add.
	byAdd int8

	// dearGuard is the level down to which its items must stay for the hits that it is owed. Credit
	// keeps the dear ones longer, so guard is the level at which the others make up the rest.
	guard, dearGuard level
	// excess is the share of the hits at guard's level which it is not owed. With evenly used keys, one level has all the hits.
	excess float32
	// inherited is an earlier process's evidence, while the group goes by that.
	inherited *savedGroup
	// young is set until the group has been watched for longer than LRU keeps an item.
	young bool
	// spares is set while such guards take less memory than LRU would give it. Until then it is treated as LRU would.
	spares bool
	// behind is set while it is owed more hits than any guards would earn.
	behind bool
}

func (g *group) waitsOf(rank State) *waits {
	if w := g.waits[rank]; w != nil {
		return w
	}
	return &unseen[rank]
}

func (g *group) written() bool { return g.slot >= Bands }

// origin returns Written or zero.
func (g *group) origin() State {
	if g.written() {
		return Written
	}
	return 0
}

// noteGet counts a sampled get that stands for so many.
func (g *group) noteGet(gets float32) {
	g.samples++
	g.gets += gets
	g.variance += gets * (gets - 1)
	g.balance += g.slack * gets
}

// noteHit counts a sampled hit that stands for so many.
func (g *group) noteHit(hits float32) {
	g.noteGet(hits)
	g.balance += hits
}

// shifted reports whether LRU has suddenly hit far less than before, as when new keys take the place of the popular ones, or
// far more while the group has not. What has been learned of the group then says little. Traffic that jumps all the time is learned as it is.
func (g *group) shifted() bool {
	const leastJump, leastSteady = 0.07, reviewsPerTurnover
	gets := g.gets - g.before.gets
	g.steady++
	if gets < 1 || g.before.gets == 0 {
		return false
	}
	fall := g.before.lruHits/g.before.gets - (g.lruHits-g.before.lruHits)/gets
	// That of a share is highest at one half.
	variance := (g.variance - g.before.variance + gets) / (4 * gets * gets)
	if fall*fall <= max(leastJump*leastJump, standardErrors*standardErrors*variance) {
		return false
	}
	// A rise that costs the group nothing is usual while a cache fills, and must not hide a fall that follows.
	if loss := (g.before.balance - g.balance) / gets; fall < 0 && loss <= leastJump {
		return false
	}
	steady := g.steady
	g.steady = 0
	return steady > leastSteady
}

// review brings the estimates and the guard up to date, given the span in which LRU evicts and the ratio of state to all else.
func (g *group) review(lru int, shared, priced bool, stateRatio float32) {
	for rank, w := range &g.waits {
		if w != nil {
			w.estimate(State(rank))
			_, hits := g.hitsFrom(State(rank))
			w.judge(State(rank), lru, hits)
			w.fade()
		}
	}
	g.slack = allowance
	if g.written() {
		g.slack = writtenAllowance
	}
	g.slack = max(g.slack-doubt*max(g.sampleError()-usualError, 0), -lead)
	ofHits := allowedOfHits * g.lruHits / max(g.gets, 1)
	g.slack = min(max(g.slack, -2*ofHits), ofHits)
	if shared {
		g.slack = -lead
	}
	// Where LRU gives few hits, a debt could never be repaid, and a surplus would soon be all of them.
	g.balance = min(max(g.balance, -mostDebt*g.gets, -g.lruHits/repay), mostSurplus*g.gets, allowedOfHits*g.lruHits)
	// Where LRU hardly misses, a surplus is only allowance that has piled up, and would all be spent in one turnover.
	if !g.written() {
		g.balance = min(g.balance, max(g.gets-g.lruHits, 0)/repay)
	}
	spare := g.slack*g.gets + repay*g.balance
	enough := g.setGuards(g.lruHits - min(spare, spare/g.lossPerMiss()))
	// Outside of LRU's order its items are known only from the sample, so that state stays longer.
	leastSaving := min(standardErrors*g.sampleError(), stateRatio)
	if priced && !g.hasDear() {
		leastSaving = max(leastSaving, pricedSaving)
	}
	known := !g.young && g.sampleError() <= mostError
	g.spares = enough && known && g.memory.guards <= (1-leastSaving)*g.memory.lru
	g.behind = known && !enough
	g.before.memory = g.memory
	g.memory.variance /= 2
	g.memory.guards /= 2
	g.memory.lru /= 2
	if g.samples > enoughGets {
		const keep = 1 - 1.0/getMemory
		g.samples *= keep
		g.gets *= keep
		g.variance *= keep * keep
		g.lruHits *= keep
		scale(g.reach[:], keep)
		if g.dearReach != nil {
			scale(g.dearReach[:], keep)
		}
	}
	g.before.variance = g.variance
	g.before.balance = g.balance
	g.before.gets = g.gets
	g.before.lruHits = g.lruHits
}

// hasDear reports whether items that are dear among its own have more than a few of its hits.
func (g *group) hasDear() bool {
	const few = 0.02
	return g.dearReach != nil && sum(g.dearReach[:]) >= few*g.lruHits
}

// sampleError returns the relative standard error of its memory.
func (g *group) sampleError() float32 {
	return float32(math.Sqrt(float64(2*g.memory.variance))) / max(g.memory.lru, 1)
}

// setGuards finds the levels that earn so many hits, and reports whether any does.
func (g *group) setGuards(hits float32) bool {
	all := g.reach
	rest := hits
	if g.dearReach != nil {
		for l, count := range g.dearReach {
			all[l] += count
			rest -= count
		}
	}
	g.dearGuard, _ = all.earning(hits)
	var more float32
	g.guard, more = g.reach.earning(rest)
	g.excess = 0
	if g.guard < levels {
		g.excess = more / g.reach[g.guard]
	}
	return more > -0.5 // counts fade to different ends
}
