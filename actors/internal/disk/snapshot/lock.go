package snapshot

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// lockFile opens a private file, and holds a lock on it until it is closed.
func lockFile(path string) (*os.File, error) {
	for {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return nil, err
		}
		current, err := lockAt(file, path)
		if current {
			return file, nil
		}
		_ = file.Close()
		if err != nil {
			return nil, err
		}
	}
}

// lockAt reports whether the file is still at its path then. The server that held the lock may just have made it its snapshot.
func lockAt(file *os.File, path string) (current bool, err error) {
	if err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return false, fmt.Errorf("%s is in use by another server: %w", path, err)
	}
	if !isAt(file, path) {
		return false, nil
	}
	err = file.Chmod(0o600)
	return err == nil, err
}

func isAt(file *os.File, path string) bool {
	held, _ := file.Stat()
	named, err := os.Lstat(path)
	return err == nil && os.SameFile(held, named)
}
