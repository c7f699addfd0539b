package kinds

const (
	// A group falls back if it has lost clearLoss of its gets over about lossMemory reviews,
	// and that is clearSigmas more than chance would give.
	clearLoss   = 0.06
	clearSigmas = 3
	lossMemory  = 16
	// The first fallback lasts shortestFallback reviews. Each that follows soon lasts twice as long.
	shortestFallback, longestFallback = 2 * reviewsPerTurnover, 32 * reviewsPerTurnover
)

// fallback keeps a group under LRU for a while when what has been learned of it fails, as when its traffic changes.
type fallback struct {
	gets, lost, variance float32
	left, length         int // in reviews; left goes on below zero
}

func (f *fallback) active() bool { return f.left > 0 }

// note counts a get that stands for so many, and their hits over those of LRU.
func (f *fallback) note(gets, gain float32) {
	f.gets += gets
	f.lost -= gain
	f.variance += gain * gain
}

func (f *fallback) review() {
	const keep = 1 - 1.0/lossMemory
	f.left--
	switch {
	case f.active():
		f.gets = 0
		f.lost = 0
		f.variance = 0
	case f.lost > clearLoss*f.gets && f.lost*f.lost > clearSigmas*clearSigmas*f.variance:
		if -f.left > 2*f.length {
			f.length = 0
		}
		f.length = min(max(2*f.length, shortestFallback), longestFallback)
		f.left = f.length
	case f.gets > 1:
		f.gets *= keep
		f.lost *= keep
		f.variance *= keep
	}
}
