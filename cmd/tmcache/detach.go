package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Go program cannot fork, so -d starts the program again in a new session.
// The child finds this variable set, and a pipe to its parent on readyFD.
const (
	detachedVariable = "_TMCACHE_DETACHED"
	readyFD          = 3
)

func isDetached() bool { return os.Getenv(detachedVariable) != "" }

// detach starts the child and returns the exit code: zero once it accepts clients.
func detach() int {
	child, ready, err := startChild()
	if err != nil {
		fail(exitFailure, fmt.Errorf("cannot start in the background: %w", err))
	}
	if n, _ := ready.Read(make([]byte, 1)); n == 1 {
		return 0
	}
	// The child has printed its own error.
	var exit *exec.ExitError
	if errors.As(child.Wait(), &exit) && exit.ExitCode() > 0 {
		return exit.ExitCode()
	}
	fmt.Fprintln(os.Stderr, "tmcache: the server ended before it was ready:", child.ProcessState)
	return exitFailure
}

func startChild() (*exec.Cmd, io.Reader, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	ready, childEnd, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = childEnd.Close() }()
	child := &exec.Cmd{
		Path: program, Args: os.Args, Env: append(os.Environ(), detachedVariable+"=1"),
		Stderr: os.Stderr, ExtraFiles: []*os.File{childEnd}, SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	return child, ready, child.Start()
}

// releaseParent lets the parent exit. The log goes on only if it is a file: a
// terminal or a pipe would keep whoever started the server waiting.
func releaseParent() {
	if os.Getenv(detachedVariable) != "1" {
		return
	}
	_ = os.Setenv(detachedVariable, "released") // for the program that an upgrade starts
	if info, err := os.Stderr.Stat(); err != nil || !info.Mode().IsRegular() {
		_ = unix.Dup2(unix.Stdout, unix.Stderr) // the null device
	}
	_, _ = unix.Write(readyFD, []byte{1})
	_ = unix.Close(readyFD)
}
