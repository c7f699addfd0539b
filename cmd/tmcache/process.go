package main

import (
	"fmt"
	"log/slog"
	"os"
	"os/user"
	"runtime"
	"runtime/debug"
	"strconv"
	"syscall"

	"tmcache/config"
)

const (
	// gcPercent keeps the heap's garbage within what the memory limit allows for.
	// Serving allocates nothing, so collections stay rare.
	gcPercent = 25
	// spareFiles is the descriptors needed besides one for each client and loop.
	spareFiles = 64
)

func tuneRuntime(c *config.Config, log *slog.Logger) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	// Event loops keep their processors while they wait, so a goroutine that one of
	// them starts needs an idle processor, also while every partition and the
	// advisor are at background work.
	runtime.GOMAXPROCS(c.Threads + c.Partitions + 2)
	if !c.AdminPprof {
		runtime.MemProfileRate = 0
	}

	// Go has already raised the soft limit to the hard one. Only root can go further.
	var files syscall.Rlimit
	needed := uint64(c.MaxConnections + c.Threads + spareFiles)
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil && files.Cur < needed &&
		syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: needed, Max: max(needed, files.Max)}) != nil {
		log.Warn("the limit on open files is too low for max_connections", "limit", files.Cur, "needed", needed)
	}
}

// becomeUser gives up root. As in memcached, anyone else stays who they are.
func becomeUser(c *config.Config) error {
	if c.User == "" || os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup(c.User)
	if err != nil {
		if account, _ = user.LookupId(c.User); account == nil {
			return fmt.Errorf("user: %w", err)
		}
	}
	uid, _ := strconv.Atoi(account.Uid) // both are numbers on Unix
	gid, _ := strconv.Atoi(account.Gid)
	if c.UnixSocket != "" && c.UnixSocket[0] != '@' {
		err = os.Lchown(c.UnixSocket, uid, gid)
	} else {
		err = nil
	}
	for _, step := range []func() error{
		func() error { return syscall.Setgroups(nil) },
		func() error { return syscall.Setgid(gid) },
		func() error { return syscall.Setuid(uid) },
	} {
		if err == nil {
			err = step()
		}
	}
	if err != nil {
		return fmt.Errorf("cannot become user %s: %w", c.User, err)
	}
	return nil
}

// pidFile is opened while the process may be privileged, and written once it serves.
type pidFile struct {
	file *os.File // nil for none
	ours bool     // it is empty, or names this process
}

func openPIDFile(path string) (*pidFile, error) {
	if path == "" {
		return &pidFile{}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o644)
	if err != nil {
		return nil, fmt.Errorf("pid_file: %w", err)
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
