package actors

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
)

// converse plays input on an empty cache, and returns all replies.
func (s *testServer) converse(input []byte, piece int) []byte {
	s.partitions.Ask(&partition.Flush{At: 1, Rewind: true})
	client := &rig.Scripted{Input: input, Piece: piece, Ends: make(chan struct{})}
	s.admit(client)
	client.Ready()
	<-client.Ends
	return client.Output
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
