package main

import (
	"fmt"
	"os"
	"syscall"
)

// pidFile is opened while the process may be privileged, and written once it serves.
type pidFile struct {
	file *os.File // nil for none
	path string
	ours bool // it is empty, or names this process
}

// openPIDFile returns a pidFile that does nothing after an error. It keeps a handed one that is at the path.
func openPIDFile(path string, handed *os.File) (*pidFile, error) {
	held, _ := handed.Stat()
	if named, err := os.Lstat(path); err == nil && os.SameFile(held, named) {
		return &pidFile{file: handed, path: path, ours: true}, nil
	}
	_ = handed.Close()
	if path == "" {
		return &pidFile{}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return &pidFile{}, err
	}
	info, err := file.Stat()
	return &pidFile{file: file, path: path, ours: err == nil && info.Mode().IsRegular() && info.Size() == 0}, nil
}

func (p *pidFile) write() error {
	if p.file == nil {
		return nil
	}
	line := fmt.Appendln(nil, os.Getpid())
	if _, err := p.file.WriteAt(line, 0); err != nil {
		return err
	}
	p.ours = true
	return p.file.Truncate(int64(len(line)))
}

// remove empties the file where the process is no longer allowed to delete it.
func (p *pidFile) remove() {
	if p.ours && os.Remove(p.path) != nil {
		_ = p.file.Truncate(0)
	}
}
