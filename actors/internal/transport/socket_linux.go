package transport

import (
	"io"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	interest = unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLRDHUP | unix.EPOLLET
	hungUp   = unix.EPOLLRDHUP | unix.EPOLLHUP | unix.EPOLLERR
)

// socket is a non-blocking descriptor on an edge-triggered loop. Since no call on
// it blocks, its system calls bypass the Go scheduler. Each pointer passed to
// the kernel is converted within the call's own expression, which keeps it alive.
type socket struct {
	fd     int
	loop   *loop
	ready  func()
	events atomic.Uint32 // reported by epoll; EPOLLIN is cleared when input is drained
}

func (s *socket) Start(ready func()) error {
	s.ready = ready
	s.loop.set(s.fd, s)
	return s.control(unix.EPOLL_CTL_ADD)
}

// Yield has epoll report the socket again, behind the events already waiting. If
// it is neither readable nor writable, that happens once it is.
func (s *socket) Yield() { _ = s.control(unix.EPOLL_CTL_MOD) }

func (s *socket) control(op int) error {
	return unix.EpollCtl(s.loop.epoll, op, s.fd, &unix.EpollEvent{Events: interest, Fd: int32(s.fd)})
}

// Read takes a short read to mean that the input is drained, which saves the
// call that would say so.
func (s *socket) Read(p []byte) (int, error) {
	if s.events.Load()&(unix.EPOLLIN|hungUp) == 0 {
		return 0, ErrWouldBlock
	}
	s.events.And(^uint32(unix.EPOLLIN))
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), 0, 0, 0)
	if errno == 0 && n == 0 {
		return 0, io.EOF
	}
	if int(n) == len(p) {
		s.events.Or(unix.EPOLLIN)
	}
	return outcome(n, errno)
}

func (s *socket) Write(pieces [3][]byte) (int, error) {
	if p := pieces[0]; len(pieces[1]) == 0 {
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), unix.MSG_NOSIGNAL, 0, 0)
		return outcome(n, errno)
	}
	var vectors [len(pieces)]unix.Iovec
	for i, piece := range pieces {
		vectors[i].Base = unsafe.SliceData(piece)
		vectors[i].SetLen(len(piece))
	}
	message := unix.Msghdr{Iov: &vectors[0]}
	message.SetIovlen(len(vectors))
	n, _, errno := unix.RawSyscall(unix.SYS_SENDMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&message)), unix.MSG_NOSIGNAL)
	return outcome(n, errno)
}

func outcome(n uintptr, errno unix.Errno) (int, error) {
	switch errno {
	case 0:
		return int(n), nil
	case unix.EAGAIN:
		return 0, ErrWouldBlock
	default:
		return 0, errno
	}
}

func (s *socket) Close(done func()) {
	s.loop.set(s.fd, nil)
	s.loop.load.Add(-1)
	done()
	_ = unix.Close(s.fd)
}
