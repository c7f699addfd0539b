//go:build !linux

package volume

import "os"

func adviseRandom(*os.File) {}
