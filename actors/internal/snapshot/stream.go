package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

// Writer writes a snapshot. Each checksum continues from the one before, so a
// block that is missing, repeated or from another file is noticed.
type Writer struct {
	out io.Writer
	sum uint32
}

// NewWriter writes the header of a snapshot saved at the given Unix millisecond.
func NewWriter(out io.Writer, savedAt int64) (*Writer, error) {
	header := binary.LittleEndian.AppendUint32([]byte(magic), version)
	header = binary.LittleEndian.AppendUint64(header, uint64(savedAt))
	w := &Writer{out: out, sum: crc32.Checksum(header, castagnoli)}
	_, err := out.Write(binary.LittleEndian.AppendUint32(header, w.sum))
	return w, err
}

// Write writes a block, if it has records, and empties it.
func (w *Writer) Write(b *Block) error {
	block := *b
	if *b = block[:0]; len(block) == 0 {
		return nil
	}
	return w.frame(block)
}

// End writes the empty block that ends a snapshot.
func (w *Writer) End() error { return w.frame(nil) }

func (w *Writer) frame(block []byte) error {
	frame := binary.LittleEndian.AppendUint32(nil, uint32(len(block)))
	w.sum = crc32.Update(crc32.Update(w.sum, castagnoli, frame), castagnoli, block)
	if _, err := w.out.Write(binary.LittleEndian.AppendUint32(frame, w.sum)); err != nil {
		return err
	}
	_, err := w.out.Write(block)
	return err
}

// Read passes the records of a snapshot to visit, a block at a time, with the
// Unix millisecond of the save. They are valid during the visit. A fault may
// come to light after many visits, so the caller must then undo them.
func Read(in io.Reader, visit func(savedAt int64, records []Record) error) error {
	savedAt, sum, err := readHeader(in)
	if err != nil {
		return err
	}
	var block Block
	var records []Record
	for number := 1; ; number++ {
		var frame [frameSize]byte
		if _, err = io.ReadFull(in, frame[:]); err == nil {
			block, err = readBlock(in, block, int(binary.LittleEndian.Uint32(frame[:])))
		}
		if err != nil {
			return cutShort(err)
		}
		sum = crc32.Update(crc32.Update(sum, castagnoli, frame[:4]), castagnoli, block)
		var valid bool
		if records, valid = block.decode(records[:0]); !valid || sum != binary.LittleEndian.Uint32(frame[4:]) {
			return fmt.Errorf("%w in block %d", ErrDamaged, number)
		}
		if len(block) == 0 {
			if n, _ := in.Read(frame[:1]); n > 0 {
				return fmt.Errorf("%w: bytes follow its end", ErrDamaged)
			}
			return nil
		}
		if err = visit(savedAt, records); err != nil {
			return err
		}
	}
}

func readHeader(in io.Reader) (savedAt int64, sum uint32, err error) {
	var header [headerSize]byte
	n, err := io.ReadFull(in, header[:])
	if seen := min(n, len(magic)); string(header[:seen]) != magic[:seen] {
		return 0, 0, ErrForeign
	}
	if v := binary.LittleEndian.Uint32(header[len(magic):]); v > version {
		return 0, 0, fmt.Errorf("%w (format %d; this one reads up to %d)", ErrNewer, v, version)
	}
	if err != nil {
		return 0, 0, cutShort(err)
	}
	if sum = crc32.Checksum(header[:headerSize-4], castagnoli); sum != binary.LittleEndian.Uint32(header[headerSize-4:]) {
		return 0, 0, fmt.Errorf("%w in its header", ErrDamaged)
	}
	return int64(binary.LittleEndian.Uint64(header[len(magic)+4:])), sum, nil
}

// readBlock grows the block only as bytes arrive.
func readBlock(in io.Reader, block Block, length int) (Block, error) {
	for block = block[:0]; len(block) < length; {
		step := min(length-len(block), 2*blockTarget)
		block = slices.Grow(block, step)[:len(block)+step]
		if _, err := io.ReadFull(in, block[len(block)-step:]); err != nil {
			return nil, err
		}
	}
	return block, nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: it is cut short", ErrDamaged)
	}
	return err
}
