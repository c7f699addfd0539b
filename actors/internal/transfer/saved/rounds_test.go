package saved

import (
	"slices"
	"testing"
)

func TestAKeyLoadsFromItsLastChange(t *testing.T) {
	all := rounds{roundsEntry([]byte("twice"), 1) | 3, roundsEntry([]byte("once"), 1) | 2, roundsEntry([]byte("twice"), 1) | 1}
	slices.Sort(all)
	for key, want := range map[string]int{"twice": 3, "once": 2, "never": 0} {
		if got := all.last([]byte(key), 1); got != want {
			t.Errorf("%s: %d", key, got)
		}
	}
}
