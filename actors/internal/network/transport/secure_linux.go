package transport

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const (
	recordSize = 16 << 10
	// sealAtOnce is the bytes that are encrypted for one system call. It is also the
	// most that a stalled client keeps waiting here.
	sealAtOnce = 7 * recordSize
	// sealedSize has room for those and for the records' own bytes.
	sealedSize = 8 * recordSize
)

// scratch is borrowed while a secure transport has something to send.
type scratch struct {
	plain  [recordSize]byte
	sealed [sealedSize]byte
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// secure is TLS over a transport that never blocks. The handshake, which crypto/tls
// cannot suspend, runs on a goroutine. After that a read that would block is a
// temporary error to crypto/tls, and what it writes is always taken and kept.
type secure struct {
	Direct
	conn *tls.Conn

	shaking atomic.Bool // the handshake's goroutine owns the fields below
	events  chan struct{}
	abort   chan struct{}
	shaken  chan struct{}
	timeout <-chan time.Time

	scratch *scratch
	pending [1][]byte // sealed, and not yet sent
	counted int       // bytes of the caller's that pending stands for
}

func newSecure(raw Direct, config *tls.Config) *secure {
	s := &secure{Direct: raw, events: make(chan struct{}, 1), abort: make(chan struct{}), shaken: make(chan struct{})}
	s.conn = tls.Server(records{secure: s}, config)
	s.shaking.Store(true)
	return s
}

func (s *secure) Start(ready func()) error {
	err := s.Direct.Start(func() {
		if !s.shaking.Load() {
			ready()
			return
		}
		select {
		case s.events <- struct{}{}:
		default:
		}
	})
	go func() {
		s.timeout = time.After(handshakeTimeout)
		_ = s.conn.Handshake() // Read repeats its error
		s.timeout = nil
		s.shaking.Store(false)
		close(s.shaken)
		ready()
	}()
	return err
}

// await waits, during the handshake, until the socket may be ready.
func (s *secure) await() error {
	select {
	case <-s.events:
		return nil
	case <-s.timeout:
		return os.ErrDeadlineExceeded
	case <-s.abort:
		return net.ErrClosed
	}
}

func (s *secure) Read(p []byte) (n int, err error) {
	if s.shaking.Load() {
		return 0, ErrWouldBlock
	}
	for err == nil && n < len(p) {
		var more int
		more, err = s.conn.Read(p[n:])
		n += more
	}
	// Reading can call for an answer, such as a new key.
	_ = s.flush()
	if n > 0 {
		return n, nil // an error that matters comes again
	}
	return 0, err
}

func (s *secure) Scatter(pieces [][]byte) (int, error) { return s.Read(pieces[0]) }

func (s *secure) Write(pieces [][]byte) (n int, err error) {
	if s.counted == 0 {
		if err = s.flush(); err == nil {
			s.counted, err = s.seal(pieces)
		}
	}
	n = s.counted
	if err == nil {
		err = s.flush()
	}
	if err == nil {
		s.counted = 0
	}
	return n, err
}

// seal encrypts the start of the pieces into full records, and returns its length.
func (s *secure) seal(pieces [][]byte) (n int, err error) {
	s.borrow()
	plain := s.scratch.plain[:0]
	for i, piece := range pieces {
		for len(piece) > 0 && n < sealAtOnce && err == nil {
			part := piece[:min(len(piece), recordSize-len(plain))]
			piece = piece[len(part):]
			n += len(part)
			ends := len(plain)+len(part) == recordSize || i == len(pieces)-1
			if len(plain) > 0 || !ends {
				plain = append(plain, part...)
				part = plain
			}
			if ends {
				_, err = s.conn.Write(part)
				plain = plain[:0]
			}
		}
	}
	return n, err
}

func (s *secure) borrow() {
	if s.scratch == nil {
		s.scratch = scratchPool.Get().(*scratch)
		s.pending[0] = s.scratch.sealed[:0]
	}
}

// flush sends what is pending.
func (s *secure) flush() error {
	for len(s.pending[0]) > 0 {
		n, err := s.Direct.Write(s.pending[:])
		s.pending[0] = s.pending[0][n:]
		if err != nil {
			return err
		}
	}
	if s.scratch != nil {
		scratchPool.Put(s.scratch)
		s.scratch, s.pending[0] = nil, nil
	}
	return nil
}

func (s *secure) Unsent() int {
	if s.shaking.Load() {
		return 0
	}
	return s.Direct.Unsent() + len(s.pending[0])
}

func (s *secure) Close(done func()) {
	close(s.abort)
	<-s.shaken
	_ = s.conn.CloseWrite() // the client may be gone
	_ = s.flush()
	s.Direct.Close(done)
}

// records is the net.Conn under crypto/tls, which uses only these of its methods.
type records struct {
	net.Conn
	secure *secure
}

func (r records) Read(p []byte) (int, error) {
	for s := r.secure; ; {
		n, err := s.Direct.Read(p)
		if !errors.Is(err, ErrWouldBlock) || !s.shaking.Load() {
			return n, err
		}
		if err = s.await(); err != nil {
			return 0, err
		}
	}
}

func (r records) Write(p []byte) (int, error) {
	s := r.secure
	s.borrow()
	if len(s.pending[0]) > sealedSize {
		return 0, errors.New("the client asks for answers that it does not read")
	}
	s.pending[0] = append(s.pending[0], p...)
	for s.shaking.Load() {
		err := s.flush()
		if errors.Is(err, ErrWouldBlock) {
			if err = s.await(); err == nil {
				continue
			}
		}
		return len(p), err
	}
	return len(p), nil
}

func (records) SetWriteDeadline(time.Time) error { return nil }
