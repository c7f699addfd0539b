package actors

import "golang.org/x/sys/unix"

func mountMemory(folder, size string) error {
	return unix.Mount("tmpfs", folder, "tmpfs", 0, "size="+size)
}
