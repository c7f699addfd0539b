package transport

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// Bound is a stream socket that has its address but does not accept yet. A server
// binds while it may still be privileged, and listens once it has data to serve.
type Bound struct {
	file *os.File
	name string
}

// BindTCP binds a TCP socket. An IPv6 one serves IPv6 only.
func BindTCP(address netip.AddrPort) (*Bound, error) {
	ip, port := address.Addr(), int(address.Port())
	if ip.Is4() {
		return bind(unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}, address.String())
	}
	target := &unix.SockaddrInet6{Addr: ip.As16(), Port: port}
	if link, err := net.InterfaceByName(ip.Zone()); err == nil {
		target.ZoneId = uint32(link.Index)
	}
	return bind(unix.AF_INET6, target, address.String())
}

// BindUnix binds a Unix socket, in place of a dead one if need be.
func BindUnix(path string, mode fs.FileMode) (*Bound, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := net.Dial("unix", path); err == nil {
			_ = conn.Close()
		} else if errors.Is(err, unix.ECONNREFUSED) {
			_ = os.Remove(path)
		}
	}
	b, err := bind(unix.AF_UNIX, &unix.SockaddrUnix{Name: path}, path)
	if err != nil || path[0] == '@' { // an abstract socket has no file
		return b, err
	}
	if err = os.Chmod(path, mode); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

func bind(family int, address unix.Sockaddr, name string) (*Bound, error) {
	syscall.ForkLock.RLock()
	fd, err := unix.Socket(family, unix.SOCK_STREAM, 0)
	unix.CloseOnExec(fd)
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", name, err)
	}
	b := &Bound{os.NewFile(uintptr(fd), name), name}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
	if family == unix.AF_INET6 {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1)
	}
	if err = unix.Bind(fd, address); err != nil {
		b.Close()
		return nil, fmt.Errorf("listen on %s: %w", name, err)
	}
	return b, nil
}

// Listen turns b into a listener.
func (b *Bound) Listen(backlog int) (net.Listener, error) {
	defer b.Close()
	if err := unix.Listen(int(b.file.Fd()), backlog); err != nil {
		return nil, fmt.Errorf("listen on %s: %w", b.name, err)
	}
	return net.FileListener(b.file)
}

// Close gives the address up, unless a listener has it.
func (b *Bound) Close() { _ = b.file.Close() }
