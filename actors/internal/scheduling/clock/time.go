package clock

import "math"

// maxRelative is the longest expiry that counts from now: 30 days, in seconds.
const maxRelative = 30 * 24 * 60 * 60

// MaxDeadline is the latest deadline: 34 years on the clock. An item has 40 bits for it.
const MaxDeadline = 1<<40 - 1

// Time is a reading of both clocks, in milliseconds.
type Time struct {
	// Now is on a monotonic clock that starts above zero. Deadlines are on it too,
	// so a step of the wall clock does not move them.
	Now int64
	// Epoch is the Unix time at which that clock read zero, by the wall clock as it is now.
	Epoch int64
	// Micros is Now in microseconds.
	Micros int64
}

// Deadline converts an expiry as the protocols give it. Zero stays zero.
func (t Time) Deadline(expiry int64) int64 {
	switch {
	case expiry == 0:
		return 0
	case expiry < 0:
		return t.Now
	case expiry <= maxRelative:
		return t.Now + expiry*1000
	}
	return t.FromUnix(min(expiry, MaxDeadline) * 1000)
}

// FromUnix converts Unix milliseconds to a deadline. Zero stays zero.
func (t Time) FromUnix(unix int64) int64 {
	if unix == 0 {
		return 0
	}
	return min(max(unix-t.Epoch, t.Now), MaxDeadline)
}

// Unix converts a deadline to Unix milliseconds. Zero stays zero.
func (t Time) Unix(deadline int64) int64 {
	if deadline == 0 {
		return 0
	}
	return deadline + t.Epoch
}

// Passed reports whether a deadline has come.
func (t Time) Passed(deadline int64) bool { return deadline != 0 && deadline <= t.Now }

// TTL returns the seconds left, rounded up, or -1 for no deadline.
func (t Time) TTL(deadline int64) int64 {
	if deadline == 0 {
		return -1
	}
	return (deadline - t.Now + 999) / 1000
}

// Expiry converts Unix milliseconds to an expiry as the protocols give it. Zero stays zero.
func (t Time) Expiry(unix int64) int64 {
	left := max((unix-t.Unix(t.Now)+999)/1000, 1)
	if unix == 0 || left > maxRelative {
		return min(unix/1000, math.MaxInt32)
	}
	return left
}
