package trace

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

func isPrintable(c byte) bool { return c >= ' ' || c == '\t' || c == '\n' || c == '\r' || c == 0x1a }

// encodingOf returns the encoding that a byte-order mark declares, or UTF-16 for
// ASCII with a zero beside each character. It returns nil for anything else.
func encodingOf(head []byte) encoding.Encoding {
	switch text := string(head[:min(len(head), 4)]); {
	case text == "\xff\xfe\x00\x00" || text == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff")):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	for low, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		ascii := 0
		for i := 0; i+1 < len(head); i += 2 {
			if head[i+1-low] == 0 && isPrintable(head[i+low]) {
				ascii++
			}
		}
		if ascii > len(head)/2*9/10 {
			return unicode.UTF16(order, unicode.IgnoreBOM)
		}
	}
	return nil
}

func isText(head []byte) bool {
	if e := encodingOf(head); e != nil {
		head, _ = e.NewDecoder().Bytes(head)
	}
	// A stray control character is damage, which the reader reports with its line.
	odd := 0
	for _, c := range head {
		if !isPrintable(c) {
			odd++
		}
	}
	return odd <= len(head)/100
}

// decodeText returns the text as bytes that are ASCII where it matters, with
// every kind of line end as a line feed. Keys need no particular code page.
func decodeText(in *bufio.Reader, head []byte) *bufio.Reader {
	var text io.Reader = in
	if e := encodingOf(head); e != nil {
		text = transform.NewReader(in, e.NewDecoder())
	} else if bytes.HasPrefix(head, []byte(byteOrderMark)) {
		_, _ = in.Discard(len(byteOrderMark))
	}
	return bufio.NewReaderSize(&stickyReader{Reader: &lineEnds{in: text}}, peekBytes)
}

const byteOrderMark = "\ufeff"

// lineEnds turns CR LF and a lone CR into LF.
type lineEnds struct {
	in      io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.in.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	out := p[:0]
	for _, c := range p[:n] {
		if c == '\r' {
			out = append(out, '\n')
		} else if c != '\n' || !l.afterCR {
			out = append(out, c)
		}
		l.afterCR = c == '\r'
	}
	return len(out), err
}
