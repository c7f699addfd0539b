package trace

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"io"
	"os"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// Unpack passes the plain content of a file, compressed or not, to read.
func Unpack(path string, read func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	in, done, err := unpack(file)
	if err != nil {
		return err
	}
	defer done()
	return describe(read(in))
}

// unpack knows gzip, zstd, xz and bzip2 by their first bytes.
func unpack(raw io.Reader) (in *bufio.Reader, done func(), err error) {
	in, done = bufio.NewReaderSize(raw, peekBytes), func() {}
	var plain io.Reader
	switch head, _ := in.Peek(10); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		plain, err = gzip.NewReader(in)
	case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
		plain, err = xz.NewReader(in)
	case len(head) == 10 && string(head[:3]) == "BZh" && string(head[4:]) == "1AY&SY":
		plain = bzip2.NewReader(in)
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")) || len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		var decoder *zstd.Decoder
		decoder, err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(1<<31))
		plain, done = decoder, decoder.Close
	default:
		return in, done, nil
	}
	return bufio.NewReaderSize(&stickyReader{Reader: plain}, peekBytes), done, describe(err)
}

// stickyReader repeats an error, which bufio.Reader's Peek would otherwise use up.
type stickyReader struct {
	io.Reader
	err error
}

func (r *stickyReader) Read(p []byte) (n int, _ error) {
	if r.err == nil {
		n, r.err = r.Reader.Read(p)
	}
	return n, r.err
}

func describe(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is truncated")
	}
	return err
}
