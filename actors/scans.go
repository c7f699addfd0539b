package actors

import (
	"strconv"
	"strings"

	"tmcache/actors/internal/store"
	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

// maxCacheDump is memcached's bound on the reply to stats cachedump.
const maxCacheDump = 2 << 20

// scan is a walk over all items of all partitions, in slices.
type scan struct {
	server    *Server
	partition int
	cursor    store.Cursor
	failed    bool
}

// step has the current partition do one slice. It reports false at the end.
func (s *scan) step(slice func(p *partition, from store.Cursor) store.Cursor) bool {
	if s.failed || s.partition == len(s.server.partitions) {
		return false
	}
	transport.GiveWay()
	s.failed = !ask(s.server, s.server.partitions[s.partition], func(p *partition) { s.cursor = slice(p, s.cursor) })
	if !s.failed && s.cursor.Done() {
		s.partition, s.cursor = s.partition+1, store.Cursor{}
	}
	return true
}

// list is a step that describes each item.
func (s *scan) list(visit func(wire.Listing)) bool {
	return s.step(func(p *partition, from store.Cursor) store.Cursor { return p.cache.List(from, visit) })
}

// end returns the reply to a scan that has ended: the rows, and a last line.
func (s *scan) end(rows []byte, line string) *commandReply {
	if s.failed {
		return reply(wire.Failed)
	}
	return &commandReply{status: wire.OK, rows: rows, text: line}
}

func (s *Server) deletePrefix(prefix []byte) *commandReply {
	if s.config.DisableFlushAll {
		return refuse("CLIENT_ERROR delete_prefix not allowed")
	}
	total, walk := 0, scan{server: s}
	for walk.step(func(p *partition, from store.Cursor) store.Cursor {
		next, deleted := p.cache.DeletePrefix(from, prefix)
		total += deleted
		return next
	}) {
	}
	return walk.end(nil, "DELETED "+strconv.Itoa(total))
}

func (s *Server) dump(r *wire.Request) *commandReply {
	switch {
	case s.config.DisableDumping && r.Op == wire.MetaDump:
		return refuse("ERROR metadump not allowed")
	case s.config.DisableDumping:
		return refuse("ERROR key dump not allowed")
	case r.Delta != wire.ItemClass:
		return succeed(wire.ListingEnd(r.Op))
	}
	return s.listing(r.Op, func(int) bool { return true })
}

// listing streams the items, a part each time the client has taken the one
// before, up to the first row that is not wanted.
func (s *Server) listing(op wire.Op, wanted func(rowBytes int) bool) *commandReply {
	walk, going := scan{server: s}, true
	var rows []byte
	var part func() *commandReply
	part = func() *commandReply {
		for rows = rows[:0]; len(rows) < writeAt; {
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
		return &commandReply{rows: rows, more: part}
	}
	return part()
}

// cacheDump answers stats cachedump CLASS LIMIT.
func (s *Server) cacheDump(arguments string) *commandReply {
	words := strings.Fields(arguments)
	if s.config.DisableDumping {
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
	return s.listing(wire.Stats, func(rowBytes int) bool {
		rows, bytes = rows+1, bytes+uint64(rowBytes)
		return (limit == 0 || rows <= limit) && bytes <= maxCacheDump
	})
}
