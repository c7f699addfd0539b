package main

import (
	"fmt"
	"os"
	"syscall"
)

// pidFile is opened while the process may be privileged, and written once it serves.
type pidFile struct {
	file *os.File // nil for none
	ours bool     // it is empty, or names this process
}

// openPIDFile returns a pidFile that does nothing after an error.
func openPIDFile(path string) (*pidFile, error) {
	if path == "" {
		return &pidFile{}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return &pidFile{}, err
	}
	info, err := file.Stat()
	return &pidFile{file: file, ours: err == nil && info.Mode().IsRegular() && info.Size() == 0}, nil
}

func (p *pidFile) write() error {
	if p.file == nil {
		return nil
	}
	if err := p.file.Truncate(0); err != nil {
		return err
	}
	p.ours = true
	_, err := fmt.Fprintln(p.file, os.Getpid())
	return err
}

// remove empties the file where the process is no longer allowed to delete it.
func (p *pidFile) remove() {
	if p.ours && os.Remove(p.file.Name()) != nil {
		_ = p.file.Truncate(0)
	}
}
