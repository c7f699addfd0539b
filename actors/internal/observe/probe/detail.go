package probe

import (
	"bytes"

	"tmcache/wire"
)

// maxDetails bounds the prefixes that a partition counts. Later ones are left out.
const maxDetails = 2048

// Counts are the requests on one prefix.
type Counts struct{ Gets, Hits, Sets, Deletes uint64 }

// Detail counts every request by its key's prefix, as memcached's stats detail does.
type Detail struct {
	Delimiter byte
	Prefixes  map[string]*Counts
}

// Count counts a request, unless its key has no prefix.
func (d *Detail) Count(r *wire.Request, gets, found bool) {
	end := bytes.IndexByte(r.Key, d.Delimiter)
	if end < 0 || !gets && !r.Op.Stores() && r.Op != wire.Delete {
		return
	}
	counts := d.Prefixes[string(r.Key[:end])]
	if counts == nil && len(d.Prefixes) == maxDetails {
		return
	} else if counts == nil {
		counts = new(Counts)
		d.Prefixes[string(r.Key[:end])] = counts
	}
	switch {
	case gets && found:
		counts.Gets, counts.Hits = counts.Gets+1, counts.Hits+1
	case gets:
		counts.Gets++
	case r.Op == wire.Delete:
		counts.Deletes++
	default:
		counts.Sets++
	}
}

// AddTo adds the counts to those of other partitions.
func (d *Detail) AddTo(totals map[string]Counts) {
	for prefix, n := range d.Prefixes {
		t := totals[prefix]
		totals[prefix] = Counts{Gets: t.Gets + n.Gets, Hits: t.Hits + n.Hits, Sets: t.Sets + n.Sets, Deletes: t.Deletes + n.Deletes}
	}
}
