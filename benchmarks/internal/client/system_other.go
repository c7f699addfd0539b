//go:build !linux

package client

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// poll rounds the wait down to milliseconds, so an open loop spins for the rest.
func poll(fds []unix.PollFd, wait time.Duration) { _, _ = unix.Poll(fds, int(wait.Milliseconds())) }

// OnCPU runs work. It cannot pin it to a processor here.
func OnCPU(n int, work func() error) error {
	if n >= 0 {
		return errors.New("pinning works on Linux only")
	}
	return work()
}

func preciseTimers() {}

// ServeFloor needs epoll.
func ServeFloor(context.Context, int, int) error { return errors.New("floor works on Linux only") }
