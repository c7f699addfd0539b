package probe

import (
	"math/bits"
	"slices"

	"tmcache/actors/internal/region"
)

// Cause is why a get missed.
type Cause uint32

// The causes. Unknown is a key that has not been seen, or not for long.
const (
	Unknown Cause = iota
	Expired
	Evicted
	Deleted
	Flushed
	// Causes is their number. As a key's fate, Present takes the same value.
	Causes
	Present = Causes
)

const (
	fateBits = 3
	fateMask = 1<<fateBits - 1
	lineSize = 8
	// The sample narrows while the table is crowded, as long as the items that it follows
	// then fill at least 1/depth of it. So it remembers keys for about that many turnovers.
	depth = 32
	// maxShift leaves a fingerprint nine bits.
	maxShift = 20
	// newsSize is how many lines are fetched side by side. One at a time, each is a cache miss.
	newsSize = 32
)

// fates is what last became of the keys in a sample. An entry is bits of the key's
// hash above its fate. Each line has its most recent entry first.
type fates struct {
	lines [][lineSize]uint32
	// A key is followed if the bits of mask are zero in its entry.
	mask    uint32
	entries int
	news    []news // not yet in the lines
}

// news is a key's new fate, or a get that has missed it.
type news struct {
	hash   uint64
	items  int // of the partition
	fate   Cause
	missed bool
}

func newFates(bytes int) fates {
	return fates{lines: make([][lineSize]uint32, max(bytes/4/lineSize, 16)), news: make([]news, 0, newsSize)}
}

// fingerprint mixes the hash, because partitions and their indexes place keys by its bits.
func fingerprint(hash uint64) uint32 { return uint32(hash*0xd6e8feb86659fd93>>32) &^ fateMask }

// Follows reports whether the key with a hash is in the sample.
func (p *Probe) Follows(hash uint64) bool { return fingerprint(hash)&p.fates.mask == 0 }

func (f *fates) line(hash uint64) *[lineSize]uint32 {
	return &f.lines[uint64(uint32(hash))*uint64(len(f.lines))>>32]
}

// find moves a key's entry to the front of its line. If it has none, one is made only if add is set.
func (f *fates) find(hash uint64, add bool) *uint32 {
	line, want := f.line(hash), fingerprint(hash)
	at := slices.IndexFunc(line[:], func(entry uint32) bool { return entry&^fateMask == want || entry == 0 })
	switch {
	case at >= 0 && line[at] != 0:
		want = line[at]
	case !add:
		return nil
	case at < 0:
		at = lineSize - 1
	default:
		f.entries++
	}
	copy(line[1:at+1], line[:])
	line[0] = want
	return &line[0]
}

// Note records what has become of a key, in a partition with so many items.
func (p *Probe) Note(hash uint64, fate Cause, items int) {
	if fingerprint(hash)&p.fates.mask == 0 {
		p.queue(news{hash: hash, items: items, fate: fate})
	}
}

// Missed counts a get that missed a key which the probe Follows.
func (p *Probe) Missed(hash uint64) { p.queue(news{hash: hash, missed: true}) }

func (p *Probe) queue(n news) {
	if p.fates.news = append(p.fates.news, n); len(p.fates.news) == newsSize {
		p.catchUp()
	}
}

func (p *Probe) catchUp() {
	f, all := &p.fates, p.fates.news
	f.news = all[:0]
	for _, n := range all {
		region.Prefetch(&f.line(n.hash)[0])
	}
	for _, n := range all {
		switch {
		case !p.Follows(n.hash): // the sample has narrowed since
		case n.missed:
			p.countMiss(n.hash)
		default:
			f.note(n.hash, n.fate, n.items)
		}
	}
}

func (f *fates) note(hash uint64, fate Cause, items int) {
	entry := f.find(hash, true)
	*entry = *entry&^fateMask | uint32(fate)
	if size, shift := len(f.lines)*lineSize, bits.OnesCount32(f.mask); f.entries > size/2 && items>>(shift+1) > size/depth && shift < maxShift {
		f.narrow()
	}
}

func (f *fates) narrow() {
	f.mask, f.entries = f.mask<<1|1<<fateBits, 0
	for i := range f.lines {
		f.entries += len(slices.DeleteFunc(f.lines[i][:], func(entry uint32) bool { return entry == 0 || entry&f.mask != 0 }))
	}
}

func (p *Probe) countMiss(hash uint64) {
	cause := Unknown
	if entry := p.fates.find(hash, false); entry != nil {
		cause = Cause(*entry&fateMask) % Causes
	}
	p.report.Misses[cause] += float64(p.fates.mask>>fateBits + 1)
	p.report.SampledMisses++
}

// Flush notes that all items have gone at once.
func (p *Probe) Flush() {
	p.catchUp()
	for i := range p.fates.lines {
		for n, entry := range &p.fates.lines[i] {
			if Cause(entry&fateMask) == Present {
				p.fates.lines[i][n] = entry&^fateMask | uint32(Flushed)
			}
		}
	}
}
