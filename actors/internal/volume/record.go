package volume

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
)

// A record is its key, its value, and a checksum of them and of its place. Whoever
// has the place knows both lengths.
const sumSize = 4

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// RecordSize returns the length of the record for a key and a value of the given lengths.
func RecordSize(key, value int) int { return key + value + sumSize }

func (v *Volume) firstSum(p Place) uint32 { return v.salt ^ uint32(p*0x9e3779b97f4a7c15>>32) }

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
		if bytes, r.pieces[r.next] = bytes[n:], r.pieces[r.next][n:]; len(r.pieces[r.next]) == 0 {
			r.next++
		}
	}
}

// Read reads a record into room, which must be as long, and returns its value. It
// reports false if the record is gone, damaged or cannot be read.
func (v *Volume) Read(p Place, key, room []byte) (value []byte, ok bool) {
	var few [4]*Block
	held, current := v.hold(p, len(room), few[:0])
	if !current {
		return nil, false
	}
	var err error
	defer func() { v.afterRead(p, held, len(room), err, ok) }()
	done := 0
	for _, b := range held {
		start := int(b.at - p.offset())
		if start > done && err == nil {
			_, err = v.Disk.ReadAt(room[done:start], p.offset()+int64(done))
		}
		done = max(start, 0)
		done += copy(room[done:], b.bytes[done-start:])
	}
	if done < len(room) && err == nil {
		_, err = v.Disk.ReadAt(room[done:], p.offset()+int64(done))
	}
	end := len(room) - sumSize
	ok = err == nil && bytes.HasPrefix(room, key) && crc32.Update(v.firstSum(p), castagnoli, room[:end]) == binary.LittleEndian.Uint32(room[end:])
	return room[len(key):end], ok
}

// hold returns the blocks that have parts of a record, in order. The rest of it is on the disk.
func (v *Volume) hold(p Place, size int, held []*Block) (_ []*Block, current bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.segmentAt(p) < 0 {
		return nil, false
	}
	for _, b := range v.blocks.unwritten {
		if b.at < p.offset()+int64(size) && p.offset() < b.at+BlockSize {
			held, b.holders = append(held, b), b.holders+1
		}
	}
	return held, true
}

func (v *Volume) afterRead(p Place, held []*Block, size int, err error, ok bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, b := range held {
		v.blocks.release(b)
	}
	switch i := v.segmentAt(p); {
	case ok:
		v.counters.ItemsRead, v.counters.BytesRead = v.counters.ItemsRead+1, v.counters.BytesRead+uint64(size)
		if i >= 0 && v.segments[i].base < v.clock+maxEarned*float64(v.segments[i].live.items) {
			v.segments[i].base++
		}
	case i < 0: // the segment was reused during the read
	case err != nil:
		v.counters.ReadErrors++
	default:
		v.counters.BadRecords++
	}
}
