package kinds

import (
	"math"
	"math/bits"
	"slices"
)

const (
	// sizeClasses is the half octaves of size that clusters tells apart.
	sizeClasses = 48
	// A class is empty if it has emptyShare of the peaks on both of its sides. gapClasses of those end a cluster.
	emptyShare, gapClasses = 0.05, 2
	// A cluster needs a share of all values. Or it needs a share of their bytes, and more values than chance leaves in a tail.
	clusterKeyShare, clusterByteShare, clusterKeys = 0.005, 0.03, 4
	// recentFills is what the counts are scaled down to.
	recentFills = 1 << 14
)

func sizeClass(size int64) int { return min(bits.Len64(uint64(size)*uint64(size)), sizeClasses-1) }

// clusters splits the filled values whose keys say nothing. Sizes with an empty octave
// between them come from different places in an application.
type clusters struct {
	counts [sizeClasses]float32
	band   [sizeClasses]uint8
}

// between returns the values of the classes from one up to another.
func (c *clusters) between(from, to int) (t tally) {
	for class := from; class < to; class++ {
		t.add(c.counts[class], float32(math.Exp2(float64(class)/2)))
	}
	return t
}

func (c *clusters) empty(class int) bool {
	return c.counts[class] <= emptyShare*min(slices.Max(c.counts[:class+1]), slices.Max(c.counts[class:]))
}

func (c *clusters) review() {
	all := c.between(0, sizeClasses)
	matters := func(t tally) bool {
		return t.keys >= clusterKeyShare*all.keys || t.keys >= clusterKeys && t.bytes >= clusterByteShare*all.bytes
	}
	band := uint8(0)
	start := 0
	gap := 0
	for class := range c.counts {
		switch {
		case c.empty(class):
			gap++
		case gap >= gapClasses && matters(c.between(start, class)) && matters(c.between(class, sizeClasses)):
			band = uint8(BandOf(1 << (class / 2)))
			c.band[class-1] = band
			start = class
			fallthrough
		default:
			gap = 0
		}
		c.band[class] = band
	}
	if all.keys > recentFills {
		scale(c.counts[:], recentFills/all.keys)
	}
}
