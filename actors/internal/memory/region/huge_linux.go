package region

import "golang.org/x/sys/unix"

// AdviseHuge asks for huge pages. A kernel without them refuses, at no loss but speed.
func AdviseHuge(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
