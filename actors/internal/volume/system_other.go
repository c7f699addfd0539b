//go:build !linux

package volume

import "os"

func adviseRandom(*os.File) {}

// ReadCached implements Disk.
func (file) ReadCached([]byte, int64) bool { return false }
