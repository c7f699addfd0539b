package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// adviseRandom turns off reading ahead, since neighbours in the file have nothing in common.
func adviseRandom(file *os.File) { _ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_RANDOM) }

// ReadCached implements Disk.
func (f file) ReadCached(p []byte, offset int64) bool {
	n, err := unix.Preadv2(f.descriptor, [][]byte{p}, offset, unix.RWF_NOWAIT)
	return err == nil && n == len(p)
}
