package actors

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"time"

	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

const (
	// A listener that cannot accept, for want of descriptors, pauses for a time
	// that doubles between these.
	firstPause   = 5 * time.Millisecond
	longestPause = 100 * time.Millisecond
	// refusalTimeout bounds the handshake with a client that is only to be turned
	// away, and maxRefusals how many of those go on at once.
	refusalTimeout = time.Second
	maxRefusals    = 64
)

func (s *Server) serve() {
	for _, p := range s.sockets.ports {
		s.sockets.serving.Go(func() { s.accept(p) })
	}
	for _, conn := range s.sockets.datagrams {
		s.sockets.serving.Go(func() { s.receive(conn) })
	}
}

func (s *Server) accept(p *port) {
	name, refusals := label(p.listener.Addr()), make(chan struct{}, maxRefusals)
	var pause time.Duration
	for {
		conn, err := p.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			if pause == 0 {
				s.log.Warn("cannot accept clients for now", "error", err)
				ask(s, s.listener, func(l *listener) { l.acceptPauses++ })
			}
			pause = min(max(2*pause, firstPause), longestPause)
			time.Sleep(pause)
			continue
		}
		pause = 0
		who := client{address: label(conn.RemoteAddr()), listener: name}
		if p.tls {
			conn = tls.Server(conn, s.credentials.tlsConfig())
		}
		admitted := false
		ask(s, s.listener, func(l *listener) { admitted = l.admitStream(conn, who) })
		if !admitted {
			s.turnAway(conn, p.tls, refusals)
		}
	}
}

func (s *Server) turnAway(conn net.Conn, handshakes bool, refusals chan struct{}) {
	refuse := func() {
		_ = conn.SetDeadline(time.Now().Add(refusalTimeout))
		_, _ = conn.Write([]byte(wire.TooManyConnections))
		_ = conn.Close()
	}
	if !handshakes {
		refuse()
		return
	}
	select {
	case refusals <- struct{}{}:
		s.tasks.Go(func() {
			refuse()
			<-refusals
		})
	default:
		_ = conn.Close()
	}
}

// receive serves a UDP socket. Each datagram is a connection of its own, and one
// is served at a time, so a client's requests keep their order.
func (s *Server) receive(conn *net.UDPConn) {
	packet, replies := make([]byte, 64<<10), make([]byte, 0, wire.MaxDatagramReply)
	name, done := label(conn.LocalAddr()), make(chan struct{}, 1)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(packet)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return
		}
		datagram, valid := wire.ParseDatagram(packet[:n])
		if !valid {
			continue
		}
		answer := []byte(wire.DatagramRequestTooLarge)
		if datagram.Whole {
			exchange := &transport.Exchange{Request: datagram.Payload, Reply: replies, Done: done}
			if !ask(s, s.listener, func(l *listener) { l.admit(exchange, client{"udp:" + from.String(), name, true}) }) {
				continue
			}
			<-done
			if answer = exchange.Reply; exchange.Overflowed {
				answer = []byte(wire.DatagramReplyTooLarge)
			}
		}
		for frame := range wire.Frames(datagram.ID, answer) {
			_, _ = conn.WriteToUDPAddrPort(frame, from) // a datagram may be lost anyway
		}
	}
}
