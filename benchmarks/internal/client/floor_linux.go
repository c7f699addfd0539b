package client

import (
	"bytes"
	"context"
	"errors"
	"runtime"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// floor is the least that a server can do for a load: one thread, one epoll
// loop, and no cache. It works each value out from its key.
type floor struct {
	Items
	unread  map[int32][]byte // the start of an unfinished request, by descriptor
	in, out []byte
}

// ServeFloor answers a load's gets and sets on a loopback port until ctx ends.
func ServeFloor(ctx context.Context, port, valueSize int) error {
	f := &floor{Items: Items{MinValue: valueSize, MaxValue: valueSize}, unread: map[int32][]byte{}, in: make([]byte, 4<<20)}
	f.prepare(valueSize)
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), 2)) // the loop never lets go of its processor
	listener, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
	epoll, failure := unix.EpollCreate1(0)
	watch := func(fd int) error {
		return unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
	}
	if err = errors.Join(err, failure, unix.SetsockoptInt(listener, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		unix.Bind(listener, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}), unix.Listen(listener, 1024), watch(listener)); err != nil {
		return err
	}
	events := make([]unix.EpollEvent, 256)
	for ctx.Err() == nil {
		// The runtime's preemption signal ends this wait every 10 ms or so.
		n, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), ^uintptr(0), 0, 0)
		for _, event := range events[:max(int(n), 0)] {
			if int(event.Fd) != listener {
				f.serve(event.Fd)
			} else if fd, _, err := unix.Accept(listener); err == nil {
				_ = watch(fd) // the client would time out
			}
		}
	}
	return nil
}

func (f *floor) serve(fd int32) {
	held := copy(f.in[:len(f.in)-1], f.unread[fd])
	n, _, _ := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&f.in[held])), uintptr(len(f.in)-held), 0, 0, 0)
	if int(n) <= 0 {
		delete(f.unread, fd)
		_ = unix.Close(int(fd))
		return
	}
	if rest := f.answer(f.in[:held+int(n)]); len(rest)+held > 0 {
		f.unread[fd] = append(f.unread[fd][:0], rest...)
	}
	// The socket blocks, which a load that reads its replies never lets last.
	for out := f.out; len(out) > 0 && int(n) > 0; out = out[max(int(n), 0):] {
		n, _, _ = unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&out[0])), uintptr(len(out)), unix.MSG_NOSIGNAL, 0, 0)
	}
}

// answer fills f.out, and returns the input that is left.
func (f *floor) answer(in []byte) []byte {
	for f.out = f.out[:0]; ; {
		line, rest, whole := bytes.Cut(in, []byte("\r\n"))
		keys, isGet := bytes.CutPrefix(line, []byte("get "))
		switch isSet := bytes.HasPrefix(line, []byte("set ")); {
		case !whole || isSet && len(rest) < f.MaxValue+2:
			return in
		case isSet:
			f.out = append(f.out, "STORED\r\n"...)
			rest = rest[f.MaxValue+2:]
		case isGet:
			for name := range bytes.SplitSeq(keys, []byte(" ")) {
				key, err := strconv.ParseUint(string(bytes.TrimPrefix(name, []byte(keyPrefix))), 16, 64)
				if err != nil {
					continue // no load stores such a key
				}
				f.out = strconv.AppendInt(append(append(append(f.out, "VALUE "...), name...), " 0 "...), int64(f.MaxValue), 10)
				f.out = append(append(append(f.out, "\r\n"...), f.value(key, f.MaxValue)...), "\r\n"...)
			}
			fallthrough
		default:
			f.out = append(f.out, "END\r\n"...)
		}
		in = rest
	}
}
