package control

import (
	"strconv"
	"strings"

	"tmcache/actors/internal/connection"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/tools/mailbox"
	"tmcache/actors/internal/tools/pace"
	"tmcache/wire"
)

const (
	// maxCacheDump is memcached's bound on the reply to stats cachedump.
	maxCacheDump = 2 << 20
	// partBytes is how much of a listing is gathered before it is sent.
	partBytes = 32 << 10
)

// scan is a walk over all items of all partitions, in slices.
type scan struct {
	partitions *partition.Pool
	at         int
	listing    partition.List
	pacer      pace.Pacer
	failed     bool
}

// step has the current partition do one slice, for a question with the given
// cursor. It reports false at the end.
func (s *scan) step(q mailbox.Question, cursor *store.Cursor) bool {
	if s.failed || s.at == len(s.partitions.Mailboxes) {
		return false
	}
	s.pacer.GiveWay()
	if s.failed = !s.partitions.Mailboxes[s.at].Ask(q); !s.failed && cursor.Done() {
		s.at, *cursor = s.at+1, store.Cursor{}
	}
	return true
}

// list is a step that describes each item.
func (s *scan) list(visit func(wire.Listing)) bool {
	s.listing.Visit = visit
	return s.step(&s.listing, &s.listing.Cursor)
}

// end returns the reply to a scan that has ended: the rows, and a last line.
func (s *scan) end(rows []byte, line string) *connection.Answer {
	if s.failed {
		return reply(wire.Failed)
	}
	return &connection.Answer{Status: wire.OK, Rows: rows, Text: line}
}

func (c *Control) deletePrefix(prefix []byte) *connection.Answer {
	if c.Config.DisableFlushAll {
		return refuse("CLIENT_ERROR delete_prefix not allowed")
	}
	m, walk := partition.DeletePrefix{Prefix: prefix}, scan{partitions: c.Partitions}
	for walk.step(&m, &m.Cursor) {
	}
	return walk.end(nil, "DELETED "+strconv.Itoa(m.Deleted))
}

func (c *Control) dump(r *wire.Request) *connection.Answer {
	switch {
	case c.Config.DisableDumping && r.Op == wire.MetaDump:
		return refuse("ERROR metadump not allowed")
	case c.Config.DisableDumping:
		return refuse("ERROR key dump not allowed")
	case r.Delta != wire.ItemClass:
		return succeed(wire.ListingEnd(r.Op))
	}
	return c.listing(r.Op, func(int) bool { return true })
}

// listing streams the items, a part each time the client has taken the one
// before, up to the first row that is not wanted.
func (c *Control) listing(op wire.Op, wanted func(rowBytes int) bool) *connection.Answer {
	c.Backfill.AwaitLoad()
	walk := scan{partitions: c.Partitions}
	going := true
	var rows []byte
	var part func() *connection.Answer
	part = func() *connection.Answer {
		for rows = rows[:0]; len(rows) < partBytes; {
			if !going || !walk.list(func(item wire.Listing) {
				if longer := wire.AppendListing(rows, op, item); going && wanted(len(longer)-len(rows)) {
					rows = longer
				} else {
					going = false
				}
			}) {
				return walk.end(rows, wire.ListingEnd(op))
			}
		}
		return &connection.Answer{Rows: rows, More: part}
	}
	return part()
}

// cacheDump answers stats cachedump CLASS LIMIT.
func (c *Control) cacheDump(arguments string) *connection.Answer {
	words := strings.Fields(arguments)
	if c.Config.DisableDumping {
		return refuse("CLIENT_ERROR stats cachedump not allowed")
	} else if len(words) < 2 {
		return refuse("CLIENT_ERROR bad command line")
	}
	class, badClass := strconv.ParseUint(words[0], 10, 32)
	limit, badLimit := strconv.ParseUint(words[1], 10, 32)
	switch {
	case badClass != nil || badLimit != nil:
		return reply(wire.BadFormat)
	case class > wire.MaxClass:
		return refuse("CLIENT_ERROR Illegal slab id")
	case class != wire.ItemClass:
		return succeed(wire.ListingEnd(wire.Stats))
	}
	var rows, bytes uint64
	return c.listing(wire.Stats, func(rowBytes int) bool {
		rows, bytes = rows+1, bytes+uint64(rowBytes)
		return (limit == 0 || rows <= limit) && bytes <= maxCacheDump
	})
}
