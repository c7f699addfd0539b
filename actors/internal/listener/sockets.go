package listener

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/network/transport"
	"tmcache/config"
)

// port is one address that accepts streams.
type port struct {
	*transport.Port
	tls bool
}

// sockets is every address of the server.
type sockets struct {
	ports     []*port
	datagrams []*net.UDPConn
	receiving sync.WaitGroup
	activated bool
	handed    []int // that have not been taken yet
}

// inherit takes the sockets that a service manager has passed on.
func (s *sockets) inherit(c *config.Config, fds []int) error {
	s.activated = true
	for _, fd := range fds {
		p, err := transport.Inherit(fd, false)
		if err != nil {
			return fmt.Errorf("descriptor %d of LISTEN_FDS: %w", fd, err)
		}
		s.ports = append(s.ports, &port{Port: p, tls: c.TLS && p.Addr().Network() == "tcp"})
	}
	return nil
}

// take returns the socket of a style that was handed over with an address or a path, or -1. A port of zero stands for any.
func (s *sockets) take(style int, want netip.AddrPort, wantPath string) int {
	for i, fd := range s.handed {
		address, path := transport.Name(fd)
		has, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE) // what is no socket has none
		if has == style && path == wantPath && address.Addr() == want.Addr().WithZone("") && (want.Port() == 0 || address.Port() == want.Port()) {
			s.handed = slices.Delete(s.handed, i, i+1)
			return fd
		}
	}
	return -1
}

// adopt makes such a socket a port.
func (s *sockets) adopt(fd int, tls bool) error {
	p, err := transport.Inherit(fd, true)
	if err == nil {
		s.ports = append(s.ports, &port{Port: p, tls: tls})
	}
	return err
}

func (s *sockets) bind(c *config.Config, from Inherited) error {
	s.handed = slices.Clone(from.Handed)
	defer func() {
		for _, fd := range s.handed {
			_ = unix.Close(fd)
		}
	}()
	if len(from.Activated) > 0 {
		return s.inherit(c, from.Activated)
	}
	if c.UnixSocket != "" {
		if fd := s.take(unix.SOCK_STREAM, netip.AddrPort{}, c.UnixSocket); fd >= 0 {
			return s.adopt(fd, false)
		}
		return c.Access(func() error { return s.bindUnix(c) })
	}
	seen := map[config.Endpoint]bool{}
	for _, e := range c.Endpoints() {
		ips, err := resolve(e.Host)
		if err != nil {
			return fmt.Errorf("listen on %s: %w", e.Host, err)
		}
		bound := false
		for _, ip := range ips {
			e.Host = ip.Unmap().String()
			if !seen[e] {
				err = s.bindOne(netip.AddrPortFrom(ip.Unmap(), uint16(e.Port)), e)
				// A name may stand for an address family that this machine has turned off.
				if errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EADDRNOTAVAIL) {
					continue
				} else if err != nil {
					return err
				}
			}
			seen[e] = true
			bound = true
		}
		if !bound {
			return err
		}
	}
	return nil
}

// bindUnix gives the socket to the user that the server becomes. In a setgid folder it keeps the folder's group.
func (s *sockets) bindUnix(c *config.Config) error {
	bound, err := transport.BindUnix(c.UnixSocket, c.UnixMask)
	if err != nil {
		return err
	}
	uid, gid, err := c.Account()
	if folder, err := os.Stat(filepath.Dir(c.UnixSocket)); err == nil && folder.Mode()&fs.ModeSetgid != 0 {
		gid = -1
	}
	if uid >= 0 && c.UnixSocket[0] != '@' {
		err = os.Lchown(c.UnixSocket, uid, gid)
	}
	if err != nil {
		bound.Close()
		return err
	}
	s.ports = []*port{{Port: bound}}
	return nil
}

func resolve(host string) ([]netip.Addr, error) {
	if host == "" {
		return []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}, nil
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	ips, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", host)
	slices.SortFunc(ips, func(a, b netip.Addr) int { return a.Unmap().Compare(b.Unmap()) })
	return ips, err
}

func (s *sockets) bindOne(address netip.AddrPort, e config.Endpoint) error {
	if !e.UDP {
		if fd := s.take(unix.SOCK_STREAM, address, ""); fd >= 0 {
			return s.adopt(fd, e.TLS)
		}
		bound, err := transport.BindTCP(address)
		if err == nil {
			s.ports = append(s.ports, &port{Port: bound, tls: e.TLS})
		}
		return err
	}
	if fd := s.take(unix.SOCK_DGRAM, address, ""); fd >= 0 {
		file := os.NewFile(uintptr(fd), "inherited socket")
		defer func() { _ = file.Close() }()
		conn, err := net.FilePacketConn(file)
		if err == nil {
			s.datagrams = append(s.datagrams, conn.(*net.UDPConn))
		}
		return err
	}
	network := "udp6"
	if address.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(address))
	if err == nil {
		s.datagrams = append(s.datagrams, conn)
	}
	return err
}

// Addresses returns where clients can connect, streams first.
func (l *Listener) Addresses() (all []net.Addr) {
	for _, p := range l.sockets.ports {
		all = append(all, p.Addr())
	}
	for _, conn := range l.sockets.datagrams {
		all = append(all, conn.LocalAddr())
	}
	return all
}

// Label names an address as memcached's stats do.
func Label(address net.Addr) string { return address.Network() + ":" + address.String() }

// pause returns once no new client can appear.
func (s *sockets) pause() {
	for _, p := range s.ports {
		p.Pause()
	}
	for _, conn := range s.datagrams {
		_ = conn.SetReadDeadline(time.Unix(1, 0)) // the datagram in hand still gets its reply
	}
	s.receiving.Wait()
}

func (s *sockets) close() {
	s.pause()
	for _, p := range s.ports {
		p.Close()
	}
	for _, conn := range s.datagrams {
		_ = conn.Close()
	}
}
