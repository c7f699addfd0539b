package region

import "golang.org/x/sys/unix"

// adviseHuge asks for huge pages. A kernel without them refuses, at no loss but speed.
func adviseHuge(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
