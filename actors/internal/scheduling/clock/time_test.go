package clock

import (
	"testing"
	"time"
)

const unixNow = 1_800_000_000

// now is five seconds after the start.
var now = Time{Now: 5000, Epoch: unixNow*1000 - 5000}

func TestExpiriesBecomeDeadlinesAsInMemcached(t *testing.T) {
	for expiry, want := range map[int64]int64{
		0:               0,
		-1:              now.Now,
		10:              now.Now + 10_000,
		maxRelative:     now.Now + maxRelative*1000,
		maxRelative + 1: now.Now, // a Unix time in 1970
		unixNow + 7:     now.Now + 7000,
		1 << 62:         MaxDeadline,
	} {
		if got := now.Deadline(expiry); got != want {
			t.Errorf("the expiry %d gives the deadline %d, want %d", expiry, got, want)
		}
	}
}

func TestADeadlineSurvivesTheWayToAnotherServer(t *testing.T) {
	for _, expiry := range []int64{0, 1, maxRelative, unixNow + maxRelative + 1} {
		if got := now.Expiry(now.Unix(now.Deadline(expiry))); got != expiry {
			t.Errorf("the expiry %d comes back as %d", expiry, got)
		}
	}
	if got := now.Expiry(now.Unix(now.Now - 1)); got != 1 {
		t.Errorf("a deadline that has passed gives the expiry %d", got)
	}
}

func TestATTLIsRoundedUp(t *testing.T) {
	for deadline, want := range map[int64]int64{0: -1, now.Now: 0, now.Now + 1: 1, now.Now + 1000: 1, now.Now + 1001: 2} {
		if got := now.TTL(deadline); got != want || now.Passed(deadline) != (want == 0) {
			t.Errorf("the deadline %d has the TTL %d, want %d; passed: %t", deadline, got, want, now.Passed(deadline))
		}
	}
}

func TestTheSystemClockStartsAboveZeroAndKnowsTheDate(t *testing.T) {
	before := time.Now().UnixMilli()
	reading := System().Now()
	after := time.Now().UnixMilli()
	// Each of the two parts is rounded down.
	if unix := reading.Unix(reading.Now); reading.Now <= 0 || unix < before-2 || unix > after {
		t.Errorf("%+v was read between %d and %d", reading, before, after)
	}
}
