//go:build !linux

package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

func adviseRandom(*os.File) {}

func readCached(int, []byte, int64) bool { return false }

// lock also keeps memcached out, since these systems have one table for flock and fcntl.
func lock(file *os.File, _ int16) error { return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) }
