package actors

import (
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/cache"
	"tmcache/wire"
)

// figures is a list of stats being built.
type figures []wire.Stat

// add appends pairs of a name and a value.
func (f *figures) add(prefix string, pairs ...any) {
	for i := 0; i < len(pairs); i += 2 {
		*f = append(*f, wire.Stat{Name: prefix + pairs[i].(string), Value: fmt.Sprint(pairs[i+1])})
	}
}

// bit is how memcached's general stats show a boolean.
func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// usage is the figures of one partition, or the sum of all. All are uint64.
type usage struct {
	Counters                          cache.Counters
	Items, ItemBytes, Holds, Restarts uint64
	Pages, PageBytes, Overhead        uint64
	IndexBytes, Resizing              uint64
}

func (p *partition) usage() usage {
	c := p.cache
	pages, pageSize := c.Pages()
	indexBytes, resizing := c.IndexBytes()
	return usage{
		Counters: c.Counters, Items: uint64(c.Len()), ItemBytes: uint64(c.ItemBytes()), Holds: uint64(c.Holds()),
		Restarts: p.restarts, Pages: uint64(pages), PageBytes: uint64(pages * pageSize), Overhead: uint64(c.Overhead()),
		IndexBytes: uint64(indexBytes), Resizing: uint64(bit(resizing)),
	}
}

func (s *Server) usage() (total usage) {
	s.askPartitions(func(p *partition) {
		part := p.usage()
		addCounters(&total, &part)
	})
	return total
}

func (s *Server) resetPartitionCounters() {
	s.askPartitions(func(p *partition) { p.cache.Counters = cache.Counters{} })
}

// Stats returns what the stats command gives for a group, or for the name of one
// figure. The general group has no name. An unknown name gives nil.
func (s *Server) Stats(name string) []wire.Stat {
	f := figures{}
	switch name {
	case "":
		s.generalStats(&f)
	case "settings":
		s.settingsStats(&f)
	case "items":
		s.itemStats(&f)
	case "slabs":
		s.slabStats(&f)
	case "sizes":
		s.sizeStats(&f)
	case "conns":
		s.connectionStats(&f)
	case "partitions":
		s.partitionStats(&f)
	case "policies":
		s.policyStats(&f)
	default:
		for _, stat := range s.Stats("") {
			if stat.Name == name {
				return []wire.Stat{stat}
			}
		}
		return nil
	}
	return f
}

func (s *Server) statsCommand(r *wire.Request) *commandReply {
	switch name := string(r.Key); name {
	case "cachedump":
		return s.cacheDump(string(r.Value))
	case "reset":
		s.resetPartitionCounters()
		s.askCensus((*listener).reset)
		return succeed("RESET")
	default:
		if stats := s.Stats(name); stats != nil {
			return &commandReply{stats: stats}
		}
		return reply(wire.Unknown)
	}
}

func (s *Server) generalStats(f *figures) {
	now := s.clock.now()
	var spent unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &spent) // it fails only on bad arguments
	seconds := func(t unix.Timeval) string { return fmt.Sprintf("%d.%06d", t.Sec, t.Usec) }
	f.add("", "pid", os.Getpid(), "uptime", now.Now/1000, "time", now.Unix(now.Now)/1000,
		"version", wire.ProtocolVersion, "pointer_size", strconv.IntSize,
		"rusage_user", seconds(spent.Utime), "rusage_system", seconds(spent.Stime),
		"max_connections", s.config.MaxConnections)

	var t traffic
	s.askCensus(func(l *listener) {
		t = l.traffic()
		f.add("", "curr_connections", l.clients, "total_connections", l.accepted, "rejected_connections", l.rejected,
			"connection_structures", len(l.members), "accepting_conns", bit(l.clients < s.config.MaxConnections),
			"listen_disabled_num", l.acceptPauses)
	})
	u := s.usage()
	c := &u.Counters
	f.add("", "cmd_get", c.Gets.Hits+c.Gets.Misses, "cmd_set", c.Sets, "cmd_flush", t.Flushes,
		"cmd_touch", c.Touches.Hits+c.Touches.Misses, "cmd_meta", t.MetaCommands,
		"get_hits", c.Gets.Hits, "get_misses", c.Gets.Misses, "get_expired", c.GetExpired,
		"get_flushed", 0, // a flush leaves no item for a get to meet
		"delete_misses", c.Deletes.Misses, "delete_hits", c.Deletes.Hits,
		"incr_misses", c.Increments.Misses, "incr_hits", c.Increments.Hits,
		"decr_misses", c.Decrements.Misses, "decr_hits", c.Decrements.Hits,
		"cas_misses", c.Swaps.Misses, "cas_hits", c.Swaps.Hits, "cas_badval", c.SwapConflicts,
		"touch_hits", c.Touches.Hits, "touch_misses", c.Touches.Misses,
		"store_too_large", c.StoreTooLarge, "store_no_memory", c.StoreNoMemory,
		"auth_cmds", t.AuthCommands, "auth_errors", t.AuthErrors, "idle_kicks", t.IdleKicks,
		"bytes_read", t.BytesRead, "bytes_written", t.BytesWritten, "threads", s.config.Threads, "conn_yields", t.Yields,
		"hash_bytes", u.IndexBytes, "hash_is_expanding", min(u.Resizing, 1),
		"bytes", u.ItemBytes, "curr_items", u.Items, "total_items", c.TotalItems,
		"expired_unfetched", c.ExpiredUnfetched, "evicted_unfetched", c.EvictedUnfetched,
		"evictions", c.Evictions, "reclaimed", c.Reclaimed)
	ask(s, s.advisor, func(a *advisorActor) {
		f.add("", "limit_maxbytes", a.limit, "mem_total", a.limit,
			"policy", a.policy, "policy_auto", bit(a.auto), "policy_switches", a.switches,
			"mem_advisor", s.config.AdvisorMemory(a.limit))
	})
	buffers, queued := s.budget.Usage()
	f.add("", "mem_used", u.ItemBytes, "mem_overhead", u.Overhead+u.PageBytes-u.ItemBytes, "item_total", u.Items,
		"tmcache_version", s.version, "start_time", now.Epoch/1000, "run_time", now.Now/1000,
		"visit_total", t.Commands, "visit_add", t.Stores, "visit_del", t.Deletes, "visit_get", t.Retrievals,
		"partitions", len(s.partitions), "partition_restarts", u.Restarts,
		"curr_holds", u.Holds, "holds_dropped", c.HoldsDropped,
		"buffer_bytes", buffers, "buffer_waiters", queued, "buffer_kicks", t.BufferKicks)
}
