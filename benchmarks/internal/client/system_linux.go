package client

import (
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// poll leaves the events empty if it is interrupted.
func poll(fds []unix.PollFd, wait time.Duration) {
	timeout := unix.NsecToTimespec(int64(wait))
	_, _ = unix.Ppoll(fds, &timeout, nil)
}

// OnCPU runs work on one thread, which unless n is negative is
// pinned to the nth processor that this process may use. Child processes inherit that.
func OnCPU(n int, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if n < 0 {
		return work()
	}
	var allowed, one unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return err
	} else if allowed.Count() <= n {
		return fmt.Errorf("pinning needs %d processors", n+1)
	}
	for cpu := 0; n >= 0; cpu++ {
		if allowed.IsSet(cpu) {
			one.Zero()
			one.Set(cpu)
			n--
		}
	}
	if err := unix.SchedSetaffinity(0, &one); err != nil {
		return err
	}
	defer func() { _ = unix.SchedSetaffinity(0, &allowed) }()
	return work()
}

// preciseTimers stops the kernel from adding 50 µs to this thread's sleeps.
func preciseTimers() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) }
