//go:build !linux

package actors

import "os"

func namelessFile() (*os.File, error) {
	file, err := os.CreateTemp("", stateName)
	if err == nil {
		_ = os.Remove(file.Name())
	}
	return file, err
}
