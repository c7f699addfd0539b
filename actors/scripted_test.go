package actors

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"tmcache/actors/internal/transport"
	"tmcache/policies"
)

// scripted is a transport without a socket. It hands out its input in pieces.
type scripted struct {
	input, output []byte
	piece         int // zero for as much as fits
	ready         func()
	ends          chan struct{} // if set, the input ends in EOF, and this closes after that
	drained       atomic.Bool
}

func (s *scripted) Start(ready func()) error { s.ready = ready; return nil }
func (s *scripted) Yield()                   { s.ready() }

func (s *scripted) Read(p []byte) (int, error) {
	if len(s.input) == 0 && s.ends != nil {
		return 0, io.EOF
	} else if len(s.input) == 0 {
		s.drained.Store(true)
		return 0, transport.ErrWouldBlock
	}
	if s.piece > 0 {
		p = p[:min(len(p), s.piece)]
	}
	n := copy(p, s.input)
	s.input = s.input[n:]
	return n, nil
}

func (s *scripted) Write(pieces [3][]byte) (int, error) {
	s.output = append(s.output, pieces[0]...)
	return len(pieces[0]), nil
}

func (s *scripted) Close(done func()) {
	if done(); s.ends != nil {
		close(s.ends)
	}
}

func (s *testServer) admit(t transport.Transport) (c *connection) {
	ask(s.Server, s.listener, func(l *listener) {
		l.admit(t, client{datagram: true})
		for member, m := range l.members {
			if m.id == l.lastID {
				c = member
			}
		}
	})
	return c
}

// converse plays input on an empty cache, and returns all replies.
func (s *testServer) converse(input []byte, piece int) []byte {
	s.askPartitions(func(p *partition) {
		p.cache.Flush(1)
		p.cache.LastCAS = uint64(p.index)
	})
	client := &scripted{input: input, piece: piece, ends: make(chan struct{})}
	s.admit(client)
	client.ready()
	<-client.ends
	return client.output
}

// unrepeatable looks for the commands that answer with, or change, more than the items.
func unrepeatable(input []byte) bool {
	return slices.ContainsFunc([]string{"stats", "policy", "cache_memlimit", "\x80\x10"}, func(command string) bool {
		return bytes.Contains(input, []byte(command))
	})
}

func fuzzProtocol(f *testing.F, belongs func(request string) bool) {
	for _, steps := range transcripts(f) {
		var input string
		for _, step := range steps {
			if text, sent := strings.CutPrefix(step, "> "); sent {
				input += unescape(text)
			}
		}
		if len(input) < 2000 && belongs(input) {
			f.Add([]byte(input), uint8(0))
		}
	}
	s := start(f, "-I", "1k", "--advisor=false", "--huge-pages=false")
	f.Fuzz(func(t *testing.T, input []byte, piece uint8) {
		whole, split := s.converse(input, 0), s.converse(input, 1+int(piece))
		if !bytes.Equal(whole, split) && !unrepeatable(input) {
			t.Errorf("whole: %q\nsplit: %q", whole, split)
		}
		if s.errors.Load() > 0 {
			t.Fatalf("something panicked: %q", whole)
		}
	})
}

func isBinary(request string) bool { return request[0] == 0x80 }
func isMeta(request string) bool   { return request[0] == 'm' }

func FuzzText(f *testing.F) {
	fuzzProtocol(f, func(r string) bool { return !isBinary(r) && !isMeta(r) })
}
func FuzzMeta(f *testing.F)   { fuzzProtocol(f, isMeta) }
func FuzzBinary(f *testing.F) { fuzzProtocol(f, isBinary) }

// exchanger returns a function that plays the next of some requests through a
// connection and the partitions, on a full cache.
func exchanger(t testing.TB, policy, format string, keys int) func() {
	s, client := start(t, "--policy", policy, "-m", "8", "--advisor=false"), &scripted{}
	s.admit(client)
	requests, next := make([][]byte, keys), 0
	for i := range requests {
		requests[i] = fmt.Appendf(nil, format, i, strings.Repeat("v", 100))
	}
	exchange := func(request []byte) {
		client.drained.Store(false)
		client.input, client.output = request, client.output[:0]
		for client.ready(); !client.drained.Load(); { // a tick may have had the partition
		}
	}
	for i := range 150_000 {
		exchange(fmt.Appendf(nil, setRequest, 150_000-i, strings.Repeat("v", 100)))
	}
	return func() {
		next = (next + 1) % len(requests)
		exchange(requests[next])
	}
}

const (
	getRequest = "get key%017d%.0s\r\n"
	setRequest = "set key%017d 0 3600 100\r\n%s\r\n"
)

// eachRequest covers gets that hit and sets that evict.
func eachRequest(run func(name, policy, format string, keys int)) {
	for _, policy := range policies.Candidates() {
		run(policy+"/get", policy, getRequest, 1000)
		run(policy+"/set", policy, setRequest, 150_000)
	}
}

func BenchmarkRequest(b *testing.B) {
	eachRequest(func(name, policy, format string, keys int) {
		b.Run(name, func(b *testing.B) {
			exchange := exchanger(b, policy, format, keys)
			for b.ReportAllocs(); b.Loop(); {
				exchange()
			}
		})
	})
}
