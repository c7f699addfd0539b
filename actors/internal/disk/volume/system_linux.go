package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// adviseRandom turns off reading ahead, since neighbours in the file have nothing in common.
func adviseRandom(file *os.File) { _ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_RANDOM) }

func readCached(descriptor int, p []byte, offset int64) bool {
	n, err := unix.Preadv2(descriptor, [][]byte{p}, offset, unix.RWF_NOWAIT)
	return err == nil && n == len(p)
}

// lock takes both kinds of lock, which Linux keeps apart: memcached's, and that of earlier releases.
func lock(file *os.File, kind int16) error {
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return err
	}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: kind})
}
