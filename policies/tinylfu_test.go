package policies

import "testing"

func TestAScanDoesNotWinOverItemsThatTheSketchHasLost(t *testing.T) {
	const old, light, scanned = 1020, 500, 3000
	h := newHost(t, "tinylfu", 100_000)
	for key := range uint64(old) {
		h.set(key, 100)
	}
	// These get in, and raise the count so far that the sketch is resized.
	for key := range uint64(light) {
		h.set(old+key, 20)
		h.get(old + key)
	}
	for key := range uint64(scanned) {
		h.set(old+light+key, 100)
	}
	kept := 0
	for key := range uint64(old) {
		if h.get(key) {
			kept++
		}
	}
	if kept < 700 {
		t.Errorf("%d of the first %d items are left", kept, old)
	}
}
