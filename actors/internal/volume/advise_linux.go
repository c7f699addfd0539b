package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// adviseRandom turns off reading ahead, since neighbours in the file have nothing in common.
func adviseRandom(file *os.File) { _ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_RANDOM) }
