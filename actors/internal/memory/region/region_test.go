package region

import (
	"os"
	"testing"
)

func TestARegionKeepsItsStartAndForgetsWhatItGivesBack(t *testing.T) {
	page := os.Getpagesize()
	r, err := Reserve(4 * HugePage)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Free()
	first, _ := r.Resize(2*page, false)
	first[0], first[page] = 1, 2
	r.Resize(page, false)
	again, ok := r.Resize(r.Limit(), true)
	if !ok || &again[0] != &first[0] || again[0] != 1 || again[page] != 0 {
		t.Errorf("granted: %t; the pages start with %d and %d", ok, again[0], again[page])
	}
	if Address(&View[uint32](again)[0])%HugePage != 0 {
		t.Error("the region does not start on a huge page")
	}
	if kept, ok := r.Resize(r.Limit()+1, false); ok || len(kept) != r.Limit() {
		t.Errorf("beyond its limit, the region has %d bytes; granted: %t", len(kept), ok)
	}
}

func TestARefusalIsNoPanic(t *testing.T) {
	const tooMuch = 1 << 60
	if _, err := Reserve(tooMuch); err == nil || Map(tooMuch) != nil || Affordable(tooMuch) {
		t.Error("the system has granted an exabyte")
	}
	if !Affordable(HugePage) {
		t.Error("it refuses a page")
	}
}

func TestAViewSharesItsMemory(t *testing.T) {
	memory := Map(10)
	defer Unmap(memory)
	words := View[uint32](memory)
	words[1] = 0x07070707
	PrefetchLines(&words[1], 1<<10) // most of which do not exist
	if len(words) != 2 || memory[3] != 0 || memory[4] != 7 {
		t.Errorf("%d words lie over %v", len(words), memory)
	}
}
