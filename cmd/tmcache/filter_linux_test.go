package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// With ON_IO_URING set, the test binary becomes the program in its arguments, under a
// filter that answers io_uring_setup with that action.
func init() {
	action, err := strconv.ParseUint(os.Getenv("ON_IO_URING"), 10, 32)
	if err != nil {
		return
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_IO_URING_SETUP, Jf: 1},
		{Code: unix.BPF_RET, K: uint32(action)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		panic(err)
	}
	code := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(code))); errno != 0 {
		panic(errno)
	}
	panic(syscall.Exec(os.Args[1], os.Args[1:], os.Environ()))
}

func TestEpollServesWhereIOUringIsForbidden(t *testing.T) {
	for setting, action := range map[string]uint64{
		"auto": unix.SECCOMP_RET_KILL_PROCESS,
		"off":  unix.SECCOMP_RET_KILL_PROCESS,
		"on":   unix.SECCOMP_RET_ERRNO | uint64(unix.EPERM),
	} {
		cmd := exec.Command(os.Args[0], program, "-p", "0", "--io-uring="+setting)
		cmd.Env = append(os.Environ(), "ON_IO_URING="+strconv.FormatUint(action, 10))
		d := launch(t, cmd)
		d.expect("ms k 1\r\nx\r\nmg k v\r\n", "HD\r\nVA 1\r\nx\r\n")
		if !strings.Contains(talk(t, d.address, "stats settings\r\n"), "STAT io_uring no") {
			t.Errorf("%s: io_uring is reported as on", setting)
		}
		d.stop(syscall.SIGTERM)
		if lines := strings.Count(d.log.String(), "using epoll alone"); (lines == 1) == (setting == "off") {
			t.Errorf("%s: the log is %s", setting, d.log.String())
		}
	}
}

func TestIOUringIsOnWhereTheSystemAllowsIt(t *testing.T) {
	var parameters [120]byte
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, 1, uintptr(unsafe.Pointer(&parameters)), 0)
	if errno != 0 {
		t.Skip("io_uring: ", errno)
	}
	check(t, unix.Close(int(fd)))
	harmless := exec.Command(os.Args[0], program, "-p", "0")
	harmless.Env = append(os.Environ(), fmt.Sprint("ON_IO_URING=", uint32(unix.SECCOMP_RET_ALLOW)))
	for _, d := range []*daemon{start(t, "--io-uring", "on"), launch(t, harmless)} {
		wantMatches(t, talk(t, d.address, "stats settings\r\n"), "STAT io_uring yes")
	}
}
