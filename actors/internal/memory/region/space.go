package region

import (
	"fmt"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// SpaceLeft returns the address space that the process may still reserve.
func SpaceLeft() int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) != nil || limit.Cur >= math.MaxInt64 {
		return math.MaxInt64
	}
	// Without /proc nothing is known to be left.
	pages := int64(limit.Cur) / int64(os.Getpagesize())
	if text, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(text), &pages)
	}
	return max(int64(limit.Cur)-pages*int64(os.Getpagesize()), 0)
}
