package rig

import (
	"encoding/binary"
	"hash/crc32"

	"tmcache/actors/internal/memory/record"
)

// AppendOldRecord appends a record as snapshot format 2 has it.
func AppendOldRecord(block []byte, r record.Record) []byte {
	const shared = 31 // bytes that the record starts with in every format
	var current record.Block
	current.Add(&r, len(r.Value))
	return append(append(append(block, current[:shared]...), r.Key...), r.Value...)
}

// OldSnapshot returns a snapshot of format 2 with some blocks, saved at Epoch.
func OldSnapshot(blocks ...[]byte) []byte {
	table := crc32.MakeTable(crc32.Castagnoli)
	file := binary.LittleEndian.AppendUint64([]byte("tmcache-snapshot\x02\x00\x00\x00"), Epoch)
	sum := crc32.Checksum(file, table)
	file = binary.LittleEndian.AppendUint32(file, sum)
	for _, block := range append(blocks, nil) {
		length := binary.LittleEndian.AppendUint32(nil, uint32(len(block)))
		sum = crc32.Update(crc32.Update(sum, table, length), table, block)
		file = append(binary.LittleEndian.AppendUint32(append(file, length...), sum), block...)
	}
	return file
}
