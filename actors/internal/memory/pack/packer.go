package pack

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

// Shapes is how many shapes of value are told apart. Each may have a dictionary of its own.
const Shapes = 64

// ShapeOf sorts a value that is long enough to be packed by how it starts. Digits
// all count the same, because they are lengths and identifiers.
func ShapeOf(value []byte) int {
	var start uint64
	for _, c := range value[:10] {
		if c-'0' < 10 {
			c = '0'
		}
		start = (start + uint64(c)) * 0x9e3779b97f4a7c15
	}
	return int(start >> 32 * Shapes >> 32)
}

// Plan says how each shape of value is packed. Once published it never changes.
type Plan struct {
	Dictionaries [Shapes]*Dictionary
	Skips        [Shapes]bool // the shape does not shrink
	// Interval is the values stored for each that is sampled.
	Interval uint32
}

const (
	// SamplesSize is the bytes of a batch of samples.
	SamplesSize = 32 << 10
	maxSample   = SamplesSize / 4
	// remembered is several times the samples that one dictionary is made of and tried on.
	remembered = 8192
)

// Samples is a batch of stored values, or of their starts. Its receiver must Finish it.
type Samples struct {
	Bytes  []byte
	Values [][]byte // which point into Bytes
	// Era is the count of calls of Forget before the first was taken.
	Era   uint64
	spare chan *Samples
}

// Finish gives the batch back.
func (s *Samples) Finish(bool) {
	s.Bytes, s.Values = s.Bytes[:0], s.Values[:0]
	s.spare <- s
}

// Packer packs values for all connections, and samples them. It is safe for concurrent use.
type Packer struct {
	plan    atomic.Pointer[Plan]
	serial  atomic.Uint64
	learner interface{ PostUserMessage(samples any) }

	mu    sync.Mutex // nobody who packs waits for it
	open  *Samples
	era   uint64
	spare chan *Samples
	// taken has the fingerprints of recent samples. A hot key that is given the same
	// value again takes no more memory, and would make that value seem common.
	taken [remembered]uint16
}

// NewPacker returns a packer without dictionaries, which sends its samples to a learner.
func NewPacker(learner interface{ PostUserMessage(samples any) }) *Packer {
	p := &Packer{learner: learner, spare: make(chan *Samples, 2)}
	for range cap(p.spare) {
		p.spare <- &Samples{Bytes: make([]byte, 0, SamplesSize), spare: p.spare}
	}
	p.serial.Store(rand.Uint64()) // values from a snapshot have serial numbers too
	p.Publish(Plan{Interval: 1})
	return p
}

// Publish puts a plan into effect.
func (p *Packer) Publish(plan Plan) { p.plan.Store(&plan) }

// Forget drops the samples that have not been sent, and returns the Era of later ones.
func (p *Packer) Forget() uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.taken[:])
	p.era++
	if p.open != nil {
		p.open.Finish(true)
		p.open = nil
	}
	return p.era
}

// Wants reports whether a key's value is worth a try, and may take it as a sample.
func (p *Packer) Wants(keyHash uint64, value []byte) bool {
	if len(value) < least || len(value) > Longest {
		return false
	}
	plan := p.plan.Load()
	if rand.Uint32N(plan.Interval) == 0 {
		p.sample(keyHash, value[:min(len(value), maxSample)])
	}
	if len(value) > Short {
		return p.Promises(value)
	}
	return !plan.Skips[ShapeOf(value)]
}

// Promises reports whether a long value is likely to shrink, given a buffer's worth of its start.
func (p *Packer) Promises(start []byte) bool {
	if len(start) < 2*probeSize {
		return false
	}
	room := probePool.Get().(*[2 * probeSize]byte)
	defer probePool.Put(room)
	// The very start is often a header, which is unlike the rest.
	return Cost(room[:], start[probeSize:2*probeSize], p.plan.Load().Dictionaries[ShapeOf(start)]) < probeSize
}

var probePool = sync.Pool{New: func() any { return new([2 * probeSize]byte) }}

// Pack packs a value that it Wants into room, unless it does not shrink.
func (p *Packer) Pack(room, value []byte) Value {
	out := room[:1]
	d := p.plan.Load().Dictionaries[ShapeOf(value)]
	out[0] = 0
	if len(value) > reach {
		d = nil
	}
	if len(value) > Short {
		out[0] |= hasSerial
		out = binary.LittleEndian.AppendUint64(out, p.serial.Add(1))
	}
	if out = encode(out, value, d); !pays(len(out), len(value)) {
		return Value{}
	}
	return Value{out, d}
}

func (p *Packer) sample(keyHash uint64, value []byte) {
	sum := crc32.Update(uint32(keyHash), crc32.IEEETable, value)
	place := &p.taken[sum%remembered]
	fingerprint := uint16(sum >> 16)
	if !p.mu.TryLock() {
		return
	}
	defer p.mu.Unlock()
	if *place == fingerprint {
		return
	}
	if s := p.open; s != nil && len(s.Bytes)+len(value) > cap(s.Bytes) {
		p.learner.PostUserMessage(s)
		p.open = nil
	}
	if p.open == nil {
		select {
		case p.open = <-p.spare:
			p.open.Era = p.era
		default:
			return
		}
	}
	s := p.open
	s.Bytes, *place = append(s.Bytes, value...), fingerprint
	s.Values = append(s.Values, s.Bytes[len(s.Bytes)-len(value):])
}
