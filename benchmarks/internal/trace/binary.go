package trace

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
)

const oracleBytes = 24

// binaryFormat is a trace of records of one length.
type binaryFormat struct {
	about  string
	size   int
	decode func([]byte) Record
}

var binaryFormats = map[format]binaryFormat{
	cache2k:  {"cache2k: big-endian 32-bit keys", 4, func(b []byte) Record { return Record{Hash: HashNumber(uint64(binary.BigEndian.Uint32(b)))} }},
	keys64:   {"keys64: big-endian 64-bit keys", 8, func(b []byte) Record { return Record{Hash: HashNumber(binary.BigEndian.Uint64(b))} }},
	keys64le: {"keys64le: little-endian 64-bit keys", 8, func(b []byte) Record { return Record{Hash: HashNumber(binary.LittleEndian.Uint64(b))} }},
	oracle: {"oracleGeneral: time, key, size", oracleBytes, func(b []byte) Record {
		return Record{
			Time: 1000 * int64(binary.LittleEndian.Uint32(b)), Hash: HashNumber(binary.LittleEndian.Uint64(b[4:])),
			ValueSize: binary.LittleEndian.Uint32(b[12:]),
		}
	}},
}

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
	name = strings.ToLower(filepath.Base(name))
	switch {
	case isText(head):
		return unknown, nil
	case strings.Contains(name, string(oracle)):
		return oracle, nil
	case strings.Contains(name, string(cache2k)) || strings.Contains(name, ".trc.bin"):
		return cache2k, nil
	case looksLikeOracle(head):
		return oracle, nil
	case isWide(head, 0):
		return keys64, nil
	case isWide(head, 4):
		return keys64le, nil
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
		time := binary.LittleEndian.Uint32(r)
		next := int64(binary.LittleEndian.Uint64(r[16:]))
		if never := next == -1 || next == 1<<63-1; time < last || !never && binary.LittleEndian.Uint32(r[12:]) == 0 || !never && (next <= int64(i) || next >= 1<<40) {
			return false
		}
		last = time
	}
	return len(head) >= oracleBytes
}

// looksLikeCache2k wants small numbers, as keys that were numbered in order are.
func looksLikeCache2k(head []byte) bool {
	var first, others int
	for i := 0; i+4 <= len(head); i += 4 {
		switch {
		case head[i] > 3:
			return false
		case i%8 == 0 && bytes.Equal(head[i:i+4], head[:4]):
			first++
		case i%8 == 0:
			others++
		}
	}
	// If every other number is the same, they are probably halves of longer keys.
	return first < 4 || first < 4*others
}

// isWide reports whether the bytes are 64-bit numbers whose half at an offset is
// always zero. As 32-bit keys, every other request would be for the key 0.
func isWide(head []byte, offset int) bool {
	for number := range slices.Chunk(head, 8) {
		if len(number) < 8 || binary.BigEndian.Uint32(number[offset:]) != 0 {
			return false
		}
	}
	return len(head) >= 16
}

func readBinary(in *bufio.Reader, f binaryFormat, emit func(Record) bool) error {
	size := f.size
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
		r := f.decode(b)
		_, _ = in.Discard(size)
		if !emit(r) {
			return nil
		}
	}
}
