package volume

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/region"
)

// The file starts with the magic and a seal. The seal is zero while a server uses
// the file. A clean stop draws a new one, and puts it in the snapshot as well.
const (
	magic      = "tmcache-flash-1\n"
	headerSize = 4096
)

type file struct {
	*os.File
	descriptor int
}

// Open claims the file, and changes nothing in one that it finds. No value is taken before Start.
func Open(o Options) (*Volume, error) {
	f, err := os.OpenFile(o.Path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	v := &Volume{Disk: file{f, int(f.Fd())}, options: o, file: f, salt: rand.Uint32(), credit: float64(o.PerDay), creditAt: o.Now()}
	if err = v.claim(); err != nil {
		_ = f.Close()
		return nil, fmt.Errorf("%s %w", o.Path, err)
	}
	v.settled.L, v.blocks.allowed = &v.mu, max(int(o.Buffers/BlockSize), 2)
	v.divide(0)
	return v, nil
}

func (v *Volume) claim() error {
	if info, err := v.file.Stat(); err != nil || !info.Mode().IsRegular() {
		return errors.New("is not a regular file")
	}
	if err := unix.Flock(int(v.file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return fmt.Errorf("is in use by another server: %w", err)
	}
	var header [len(magic) + 8]byte
	n, err := v.file.ReadAt(header[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("cannot be read: %w", err)
	} else if n > 0 && string(header[:len(magic)]) != magic {
		return errors.New("is not a tmcache flash file, so it is left alone; if memcached left it, delete it, since memcached never reads it again; otherwise choose another path")
	}
	if v.seal = binary.LittleEndian.Uint64(header[len(magic):]); v.file.Chmod(0o600) != nil {
		return errors.New("cannot be made private; it must belong to the server's user")
	}
	adviseRandom(v.file)
	return nil
}

// What a snapshot keeps: the seal, the salt and the size of a segment, and for each
// segment its generation and its credit.
const (
	stateSize    = 8 + 4 + 8
	segmentState = 2 + 4
	// maxAdopted bounds the segments of a file that has grown, so that the state fits a record.
	maxAdopted = 4 * maxSegments
)

// Adopt takes up the records that a snapshot's state describes. It reports false if
// the file is not as it was when that was saved, or its size has changed too much.
func (v *Volume) Adopt(state []byte) bool {
	if len(state) < stateSize || v.seal == 0 || binary.LittleEndian.Uint64(state) != v.seal || v.adopted {
		return false
	}
	size := int64(binary.LittleEndian.Uint64(state[12:]))
	if size < BlockSize || size%BlockSize != 0 || size > v.options.Size/2 || v.options.Size/size > maxAdopted {
		return false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.salt, v.adopted = binary.LittleEndian.Uint32(state[8:]), true
	v.divide(size)
	for i, rest := 0, state[stateSize:]; i < len(v.segments) && len(rest) >= segmentState; i, rest = i+1, rest[segmentState:] {
		s := &v.segments[i]
		s.generation.Store(uint32(binary.LittleEndian.Uint16(rest)))
		s.base, s.used = float64(int32(binary.LittleEndian.Uint32(rest[2:]))), binary.LittleEndian.Uint16(rest) != 0
	}
	return true
}

// Start breaks the seal, so that nothing is served after a crash, and lets values in.
// After an error the volume serves the records that it has, and takes no more.
func (v *Volume) Start() error {
	keep := int64(0)
	if info, err := v.file.Stat(); err == nil && v.adopted {
		keep = min(info.Size(), v.options.Size)
	}
	if err := cmp.Or(v.file.Truncate(keep), v.writeSeal(0)); err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.writable = true
	return nil
}

func (v *Volume) writeSeal(seal uint64) error {
	if _, err := v.file.WriteAt(binary.LittleEndian.AppendUint64([]byte(magic), seal), 0); err != nil {
		return err
	}
	return v.file.Sync()
}

// Stop takes no more values, and returns once every block has been written.
func (v *Volume) Stop() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.writable = false
	for i := range v.streams {
		v.close(&v.streams[i])
	}
	for len(v.blocks.unwritten) > 0 {
		v.settled.Wait()
	}
}

// Seal stops the volume, makes its records durable, and returns the state for Adopt.
func (v *Volume) Seal() (state []byte, err error) {
	v.Stop()
	seal := rand.Uint64() | 1
	if err = v.file.Sync(); err == nil {
		err = v.writeSeal(seal)
	}
	state = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(nil, seal), v.salt)
	state = binary.LittleEndian.AppendUint64(state, uint64(v.segmentSize))
	v.mu.Lock()
	defer v.mu.Unlock()
	for i := range v.segments {
		state = binary.LittleEndian.AppendUint16(state, uint16(v.segments[i].generation.Load()))
		state = binary.LittleEndian.AppendUint32(state, uint32(int32(max(v.segments[i].base-v.clock, math.MinInt32))))
	}
	return state, err
}

// Close gives up the file and the buffers. The volume must have stopped, and nobody may be reading.
func (v *Volume) Close() {
	for _, b := range v.blocks.spare {
		region.Unmap(b.bytes)
	}
	_ = v.file.Close()
}
