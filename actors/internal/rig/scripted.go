package rig

import (
	"io"
	"runtime"
	"sync/atomic"

	"tmcache/actors/internal/network/transport"
)

// Scripted is a transport.Direct without a socket. It hands out its input in pieces.
type Scripted struct {
	Input, Output []byte
	Piece         int           // zero for as much as fits
	Ends          chan struct{} // if set, the input ends in EOF, and this closes after that
	Drained       atomic.Bool
	ready         atomic.Pointer[func()]
}

// Start implements transport.Transport.
func (s *Scripted) Start(ready func()) error { s.ready.Store(&ready); return nil }

// Ready tells the connection that it can go on. A connection that is reused may still be
// busy with its last client when this one is admitted, so Ready waits for Start.
func (s *Scripted) Ready() {
	for s.ready.Load() == nil {
		runtime.Gosched()
	}
	(*s.ready.Load())()
}

// Yield implements transport.Transport.
func (s *Scripted) Yield() { s.Ready() }

// Unsent implements transport.Transport.
func (*Scripted) Unsent() int { return 0 }

// Scatter implements transport.Direct.
func (s *Scripted) Scatter(pieces [][]byte) (int, error) { return s.Read(pieces[0]) }

func (s *Scripted) Read(p []byte) (int, error) {
	if len(s.Input) == 0 && s.Ends != nil {
		return 0, io.EOF
	} else if len(s.Input) == 0 {
		s.Drained.Store(true)
		return 0, transport.ErrWouldBlock
	}
	if s.Piece > 0 {
		p = p[:min(len(p), s.Piece)]
	}
	n := copy(p, s.Input)
	s.Input = s.Input[n:]
	return n, nil
}

func (s *Scripted) Write(pieces [][]byte) (n int, _ error) {
	for _, piece := range pieces {
		s.Output = append(s.Output, piece...)
		n += len(piece)
	}
	return n, nil
}

// Close implements transport.Transport.
func (s *Scripted) Close(done func()) {
	done()
	if s.Ends != nil {
		close(s.Ends)
	}
}
