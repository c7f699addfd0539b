package main

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// shedProgram unmaps the pages of the program's file that start-up has touched. Most
// are never needed again, and the rest come back from the page cache.
//
// Invariant: only mappings that are read-only and have no page of their own are
// given up, so nothing that the loader has written is lost.
func shedProgram() {
	maps, _ := os.ReadFile("/proc/self/smaps") // without it the pages stay
	var start, end uintptr
	var readOnlyFile bool
	for line := range strings.Lines(string(maps)) {
		switch fields := strings.Fields(line); {
		case len(fields) >= 5 && !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &start, &end)
			readOnlyFile = err == nil && strings.HasPrefix(fields[1], "r-") && fields[4] != "0"
		case readOnlyFile && len(fields) > 1 && fields[0] == "Anonymous:" && fields[1] == "0":
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED)
		}
	}
}
