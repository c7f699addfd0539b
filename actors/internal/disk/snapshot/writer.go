package snapshot

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// Writer writes a snapshot. Each checksum continues from the one before, so a
// block that is missing, repeated or from another file is noticed.
type Writer struct {
	out *bufio.Writer
	sum uint32
}

// NewWriter writes the header of a snapshot saved at the given Unix millisecond.
func NewWriter(out io.Writer, version uint32, savedAt int64) (*Writer, error) {
	header := binary.LittleEndian.AppendUint32([]byte(magic), version)
	header = binary.LittleEndian.AppendUint64(header, uint64(savedAt))
	w := &Writer{out: bufio.NewWriterSize(out, LongValue), sum: crc32.Checksum(header, castagnoli)}
	_, err := w.out.Write(binary.LittleEndian.AppendUint32(header, w.sum))
	return w, err
}

// Write writes a block, if it has records, and empties it. The pieces are the
// value of a last record that was added with AddHead.
func (w *Writer) Write(b *Block, pieces ...[]byte) error {
	block := *b
	*b = block[:0]
	if len(block) == 0 {
		return nil
	}
	return w.frame(append([][]byte{block}, pieces...))
}

// End writes the empty block that ends a snapshot.
func (w *Writer) End() error { return errors.Join(w.frame(nil), w.out.Flush()) }

func (w *Writer) frame(pieces [][]byte) error {
	length := 0
	for _, piece := range pieces {
		length += len(piece)
	}
	frame := binary.LittleEndian.AppendUint32(nil, uint32(length))
	w.sum = crc32.Update(w.sum, castagnoli, frame)
	for _, piece := range pieces {
		w.sum = crc32.Update(w.sum, castagnoli, piece)
	}
	_, err := w.out.Write(binary.LittleEndian.AppendUint32(frame, w.sum))
	for _, piece := range pieces {
		_, err = w.out.Write(piece) // an error lasts
	}
	return err
}
