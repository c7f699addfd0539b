package budget

import "testing"

func TestSparesCoverABurstWithoutRaisingItsPeak(t *testing.T) {
	const count, mebibyte = 20, 1 << 20
	var s spares
	burst := func(size int) {
		var taken [][]byte
		for range count * mebibyte / size {
			if taken = append(taken, s.take(size)); s.out+s.bytes > count*mebibyte+maxSpare {
				t.Fatalf("%d bytes are in use and %d spare", s.out, s.bytes)
			}
		}
		for _, buffer := range taken {
			s.give(buffer)
		}
	}
	for _, size := range []int{mebibyte, mebibyte, mebibyte / 2, mebibyte / 4} {
		burst(size)
		if s.trim(); s.bytes < count*mebibyte {
			t.Errorf("only %d bytes are kept for the next burst", s.bytes)
		}
	}
	if s.trim(); s.bytes != 0 {
		t.Errorf("%d bytes are kept with no use for them", s.bytes)
	}
}
