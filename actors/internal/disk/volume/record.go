package volume

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
)

// A record is its key, its value, and a checksum of them and of its place. Whoever
// has the place knows both lengths.
const sumSize = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// RecordSize returns the length of the record for a key and a value of the given lengths.
func RecordSize(key, value int) int { return key + value + sumSize }

func (v *Volume) firstSum(p Place) uint32 {
	return v.fileAt(p.offset()).salt ^ uint32(p*0x9e3779b97f4a7c15>>32)
}

// record is one that is being copied into blocks.
type record struct {
	place  Place
	blocks []*Block
	pieces [][]byte
	next   int
	sum    uint32
	end    [sumSize]byte
}

func (r *record) copyIn(bytes []byte) {
	for len(bytes) > 0 {
		n := copy(r.pieces[r.next], bytes)
		bytes = bytes[n:]
		r.pieces[r.next] = r.pieces[r.next][n:]
		if len(r.pieces[r.next]) == 0 {
			r.next++
		}
	}
}

// ErrNotCached ends a read that must not wait for the drive, and would have to.
var ErrNotCached = errors.New("the record is not in memory")

var errGone, errDamaged = errors.New("the record is gone"), errors.New("the record is damaged")

// Read reads a record into room, which must be as long, and returns its value.
func (v *Volume) Read(p Place, key, room []byte, mayWait bool) (value []byte, err error) {
	var few [4]*Block
	at := v.segmentAt(p)
	if at == nil {
		return nil, errGone
	}
	held := few[:0]
	if at.unwritten.Load() > 0 {
		held = at.lane.Load().hold(p, len(room), held)
	}
	err = errors.ErrUnsupported // if the disk panics
	defer func() { v.afterRead(p, held, len(room), err) }()
	if err = v.gather(room, p.offset(), held, mayWait); err != nil {
		return nil, err
	}
	end := len(room) - sumSize
	if !bytes.HasPrefix(room, key) || crc32.Update(v.firstSum(p), castagnoli, room[:end]) != binary.LittleEndian.Uint32(room[end:]) {
		return nil, errDamaged
	}
	return room[len(key):end], nil
}

// gather fills room from some blocks, and from the disk what lies around them.
func (v *Volume) gather(room []byte, offset int64, held []*Block, mayWait bool) (err error) {
	for len(room) > 0 && err == nil {
		n := len(room)
		if len(held) > 0 {
			n = int(held[0].at - offset)
		}
		switch {
		case n <= 0:
			n = copy(room, held[0].bytes[-n:])
			held = held[1:]
		case mayWait:
			_, err = v.Disk.ReadAt(room[:n], offset)
		case !v.Disk.ReadCached(room[:n], offset):
			err = ErrNotCached
		}
		room = room[n:]
		offset += int64(n)
	}
	return err
}

// hold returns the blocks that have parts of a record, in order. The rest of it is on the disk.
func (l *lane) hold(p Place, size int, held []*Block) []*Block {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, b := range l.blocks.unwritten {
		if b.at < p.offset()+int64(size) && p.offset() < b.at+int64(len(b.bytes)) {
			held = append(held, b)
			b.holders++
		}
	}
	return held
}

func (v *Volume) afterRead(p Place, held []*Block, size int, err error) {
	for _, b := range held {
		l := b.lane
		l.mu.Lock()
		l.blocks.release(b)
		l.mu.Unlock()
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	switch at := v.segmentAt(p); {
	case err == nil:
		v.counters.ItemsRead, v.counters.BytesRead = v.counters.ItemsRead+1, v.counters.BytesRead+uint64(size)
		if at != nil {
			v.reward(at)
		}
	case at == nil || errors.Is(err, ErrNotCached): // the first: the segment was reused during the read
	case errors.Is(err, errDamaged):
		v.counters.BadRecords++
	default:
		v.counters.ReadErrors++
	}
}
