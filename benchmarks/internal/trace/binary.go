package trace

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
)

const (
	cache2kBytes = 4
	oracleBytes  = 24
)

var otherFiles = map[string]string{
	"PK\x03\x04": "a zip archive or a spreadsheet; save or unpack it as CSV", "\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
}

// detectBinary returns unknown for text.
func detectBinary(name string, head []byte) (format, error) {
	for magic, what := range otherFiles {
		if bytes.HasPrefix(head, []byte(magic)) {
			return unknown, errors.New("this is " + what)
		}
	}
	switch name = strings.ToLower(filepath.Base(name)); {
	case isText(head):
		return unknown, nil
	case strings.Contains(name, string(oracle)):
		return oracle, nil
	case strings.Contains(name, string(cache2k)) || strings.Contains(name, ".trc.bin"):
		return cache2k, nil
	case looksLikeOracle(head):
		return oracle, nil
	case looksLikeCache2k(head):
		return cache2k, nil
	}
	return unknown, fmt.Errorf("this is not text, and no known binary trace; if it is a trace, give --format (%s)", Formats)
}

// looksLikeOracle wants times that never go back, and next accesses that lie ahead.
func looksLikeOracle(head []byte) bool {
	var last uint32
	for i := 0; (i+1)*oracleBytes <= len(head); i++ {
		r := head[i*oracleBytes:]
		time, next := binary.LittleEndian.Uint32(r), int64(binary.LittleEndian.Uint64(r[16:]))
		if never := next == -1 || next == 1<<63-1; time < last || !never && (next <= int64(i) || next >= 1<<40) {
			return false
		}
		last = time
	}
	return len(head) >= oracleBytes
}

// looksLikeCache2k wants small numbers, as keys that were numbered in order are.
func looksLikeCache2k(head []byte) bool {
	for i := 0; i < len(head); i += cache2kBytes {
		if head[i] > 3 {
			return false
		}
	}
	return true
}

func readBinary(in *bufio.Reader, f format, emit func(Record) bool) error {
	size := cache2kBytes
	if f == oracle {
		size = oracleBytes
	}
	for n := 0; ; n++ {
		b, err := in.Peek(size)
		if errors.Is(err, io.EOF) {
			if len(b) == 0 {
				return nil
			}
			err = fmt.Errorf("the file is truncated: %d of %d bytes", len(b), size)
		}
		if err != nil {
			return fmt.Errorf("record %d, at byte %d: %w", n+1, n*size, describe(err))
		}
		r := Record{Hash: HashNumber(uint64(binary.BigEndian.Uint32(b)))}
		if f == oracle {
			r = Record{
				Time: 1000 * int64(binary.LittleEndian.Uint32(b)), Hash: HashNumber(binary.LittleEndian.Uint64(b[4:])),
				ValueSize: binary.LittleEndian.Uint32(b[12:]),
			}
		}
		if _, _ = in.Discard(size); !emit(r) {
			return nil
		}
	}
}
