package transport

import (
	"errors"

	"golang.org/x/sys/unix"
)

const (
	// groupSize bounds how many other clients a short reply waits for.
	groupSize = 32
	// stageSize is what counts as short: about one TCP segment.
	stageSize = 1344
	// fetchSize is the most that is read ahead: a connection's usual buffer.
	fetchSize = 16 << 10
)

// group serves several sockets in three passes: all reads, all connections, all
// short writes. Taken one socket at a time, the kernel's code and the server's
// would push each other out of the processor's caches on every request.
type group struct {
	sockets []*socket
	input   [4 * fetchSize]byte
	used    int
	rooms   [groupSize][stageSize]byte
}

// add reads ahead for a socket. If epoll has just found it writable, sending a
// short reply all but never fails, so such a reply can count as written at once.
func (g *group) add(s *socket, events uint32) {
	s.events.Or(events)
	s.mu.Lock()
	if s.hungry && g.used+fetchSize <= len(g.input) {
		n, _ := s.receive(g.input[g.used:][:fetchSize]) // the connection's own read meets any error again
		s.fetched = g.input[g.used:][:n]
		s.hungry = n == 0
		g.used += n
	}
	if events&unix.EPOLLOUT != 0 && len(s.staged) == 0 {
		s.staged = g.rooms[len(g.sockets)][:0]
	}
	s.mu.Unlock()
	if g.sockets = append(g.sockets, s); len(g.sockets) == groupSize {
		g.serve()
	}
}

func (g *group) serve() {
	for _, s := range g.sockets {
		s.ready()
	}
	for _, s := range g.sockets {
		s.mu.Lock()
		s.fetched = detach(s.fetched)
		_ = s.sendStaged() // the connection's next call meets the error again
		s.move()
		s.mu.Unlock()
	}
	clear(g.sockets)
	g.sockets = g.sockets[:0]
	g.used = 0
}

// sendStaged ends staging. What the socket does not take is kept for its next event.
func (s *socket) sendStaged() (err error) {
	rest := s.staged
	for len(rest) > 0 && err == nil {
		var n int
		n, err = s.send(rest)
		rest = rest[n:]
	}
	s.staged = nil
	if errors.Is(err, ErrWouldBlock) {
		s.staged = detach(rest)
	}
	return err
}

// detach copies bytes out of a group's memory, with no room to spare.
func detach(rest []byte) []byte {
	if len(rest) == 0 {
		return nil
	}
	return append(make([]byte, 0, len(rest)), rest...)
}
