package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"tmcache/actors"
	"tmcache/config"
)

// checkPatience bounds the new program's check of the settings.
const checkPatience = 30 * time.Second

// programPath returns the path by which the program was started. A link stays one, so that changing it changes the release.
func programPath() string {
	running, _ := os.Executable() // without a path an upgrade fails, and says so
	named, _ := exec.LookPath(os.Args[0])
	named, _ = filepath.Abs(named)
	a, _ := os.Stat(running)
	if b, err := os.Stat(named); err == nil && os.SameFile(a, b) {
		return named
	}
	return running
}

// upgrade makes the process the program that is now at its path. It returns only if that fails, or
// with true if the server was told to stop meanwhile, and has.
func (s *service) upgrade() (stopped bool) {
	s.log.Info("upgrading", "program", s.program)
	next := newProgram{s}
	err := next.Ready()
	if err == nil {
		err = s.server.HandOver(next)
	}
	if err != nil {
		s.log.Error("the upgrade has failed, and this server goes on", "error", err)
	}
	return err == nil
}

// newProgram is the successor that takes the place of this process.
type newProgram struct{ *service }

func (newProgram) Stopping() bool { return false }

// Ready has the program check the settings, with copies of the listeners.
func (p newProgram) Ready() error {
	const firstFD = 3
	ctx, cancel := context.WithTimeout(context.Background(), checkPatience)
	defer cancel()
	child := exec.CommandContext(ctx, p.program, append(slices.Clone(os.Args[1:]), "--check")...)
	child.WaitDelay = time.Second
	copies := actors.Descriptors{}
	for name, fds := range p.withOwn(p.server.Listeners()) {
		for _, fd := range fds {
			copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
			if err != nil {
				return err
			}
			file := os.NewFile(uintptr(copied), name)
			defer func() { _ = file.Close() }()
			copies[name] = append(copies[name], firstFD+len(child.ExtraFiles))
			child.ExtraFiles = append(child.ExtraFiles, file)
		}
	}
	child.Env = copies.Environ(os.Environ())
	out, err := child.CombinedOutput()
	if err != nil || !bytes.HasSuffix(out, []byte(checked+"\n")) {
		return fmt.Errorf("the new program's check: %s: %w", bytes.TrimSpace(out), cmp.Or(err, errors.New("it is no tmcache")))
	}
	return nil
}

func (p newProgram) Take(all actors.Descriptors) error {
	if len(p.stops) > 0 {
		return nil
	}
	all = p.withOwn(all)
	setFlags := func(flags int) {
		for _, fds := range all {
			for _, fd := range fds {
				_, _ = unix.FcntlInt(uintptr(fd), unix.F_SETFD, flags)
			}
		}
	}
	setFlags(0)
	defer setFlags(unix.FD_CLOEXEC)
	signal.Ignore(syscall.SIGHUP, syscall.SIGUSR2) // either would end the new program while it starts
	return syscall.Exec(p.program, os.Args, all.Environ(os.Environ()))
}

// checked is the last line of a check that has passed.
const checked = "The settings can be used."

// checkSettings is the flag --check.
func checkSettings(c *config.Config, log *slog.Logger) error {
	inherited := actors.Inherited()
	if err := actors.Check(*c, inherited, log); err != nil {
		return err
	}
	_, _, badUser := c.Account()
	_, err := listenAdmin(c.Admin, fileOf(inherited, adminName))
	if err = cmp.Or(badUser, err); err == nil {
		fmt.Println(checked)
	}
	return err
}
