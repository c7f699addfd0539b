package policies

const (
	// lineWords is a cache line. A key touches one line of a table.
	lineWords = 16
	// smallCache is the item count that a table may be sized for at once. Larger
	// tables grow as the cache fills, because the first few items say little
	// about the mean weight.
	smallCache = 8192
	// refitEvery is how many additions pass between checks for a table that has
	// become too large.
	refitEvery = 1024
)

// table is host memory that is kept in proportion to the items that a full
// cache holds. Resizing empties it, so it is resized rarely.
type table struct {
	words   []uint32
	perItem float64 // words wanted for each item
	items   int     // item count that words was sized for
	calls   uint32
}

// fit resizes the table if the cache has outgrown it or fallen far below it.
func (t *table) fit(l *queues) {
	t.calls++
	if l.count > t.items+t.items/8 || t.calls%refitEvery == 0 {
		t.refit(l)
	}
}

func (t *table) refit(l *queues) {
	var weight int64
	for _, q := range l.q {
		weight += q.weight
	}
	whenFull := max(l.count, int(float64(l.count)*float64(l.capacity)/float64(max(weight, 1))))
	if l.count <= t.items+t.items/8 && whenFull >= t.items/2 {
		return
	}
	items := min(whenFull, max(smallCache, 4*l.count))
	words := (int(float64(items)*t.perItem)/lineWords + 1) * lineWords
	if words != len(t.words) {
		t.words = l.host.Table(t.words, words)
	}
	if words == len(t.words) {
		t.items = items
	}
}

// line returns the key's line and 32 further bits of its hash. The line is nil
// while the host has granted no memory.
func (t *table) line(hash uint64) (*[lineWords]uint32, uint32) {
	if len(t.words) == 0 {
		return nil, 0
	}
	// Hosts choose partitions and samples by some bits of the hash; mixing
	// spreads the keys that remain over the whole table.
	hash = (hash ^ hash>>32) * 0xd6e8feb86659fd93
	at := (hash >> 32) * uint64(len(t.words)/lineWords) >> 32
	return (*[lineWords]uint32)(t.words[at*lineWords:]), uint32(hash)
}

func (t *table) release(host Host) { t.words = host.Table(t.words, 0) }

// resize sets the capacity, and shrinks the tables that have become too large for it.
func (l *queues) resize(capacity int64, tables ...*table) {
	l.capacity = capacity
	for _, t := range tables {
		t.refit(l)
	}
}
