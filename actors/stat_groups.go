package actors

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"tmcache/wire"
)

// sizeStep is the width of a row of stats sizes, as in memcached.
const sizeStep = 32

var classPrefix = strconv.Itoa(wire.ItemClass) + ":"

func pick(b bool, yes, no string) string {
	if b {
		return yes
	}
	return no
}

func (s *Server) settingsStats(f *figures) {
	c := &s.config
	yesNo := func(b bool) string { return pick(b, "yes", "no") }
	tcpPort := 0
	for _, p := range slices.Backward(s.sockets.ports) {
		if address, ok := p.listener.Addr().(*net.TCPAddr); ok {
			tcpPort = address.Port
		}
	}
	ask(s, s.advisor, func(a *advisorActor) {
		f.add("", "maxbytes", a.limit, "policy", pick(a.auto, "auto", a.policy), "advisor", yesNo(a.advisor != nil))
	})
	f.add("", "maxconns", c.MaxConnections, "tcpport", tcpPort, "udpport", c.UDPPort, "inter", strings.Join(c.Listen, ","),
		"verbosity", s.verbosity.Load(), "evictions", pick(c.DisableEvictions, "off", "on"),
		"domain_socket", cmp.Or(c.UnixSocket, "NULL"), "umask", fmt.Sprintf("%o", uint32(c.UnixMask)),
		"shutdown_command", yesNo(c.EnableShutdown), "num_threads", c.Threads, "cas_enabled", yesNo(!c.DisableCAS),
		"tcp_backlog", c.Backlog, "binding_protocol", pick(c.Protocol == "auto", "auto-negotiate", c.Protocol),
		"auth_enabled_sasl", yesNo(c.AuthFile != ""), "auth_enabled_ascii", yesNo(c.AuthFile != ""),
		"item_size_max", c.MaxItemSize, "maxconns_fast", "yes", "lru_crawler", "no",
		"flush_enabled", yesNo(!c.DisableFlushAll), "dump_enabled", yesNo(!c.DisableDumping),
		"idle_timeout", int(c.IdleTimeout.Seconds()), "ssl_enabled", yesNo(c.TLS),
		"ssl_chain_cert", cmp.Or(c.TLSCert, "NULL"), "ssl_key", cmp.Or(c.TLSKey, "NULL"), "ssl_ca_cert", cmp.Or(c.TLSClientCA, "NULL"),
		"ssl_verify_mode", c.TLSVerifyMode, "ssl_min_version", c.TLSMinVersion,
		"partitions", c.Partitions, "max_holds", c.MaxHolds, "buffer_memory", c.BufferMemory,
		"policy_command", yesNo(!c.DisablePolicyCommand), "event_loop", yesNo(s.loops != nil), "snapshot", cmp.Or(c.Snapshot, "NULL"))
}

func (s *Server) itemStats(f *figures) {
	if u := s.usage(); u.Items > 0 {
		c := &u.Counters
		f.add("items:"+classPrefix, "number", u.Items, "mem_requested", u.ItemBytes, "evicted", c.Evictions,
			"outofmemory", c.StoreNoMemory, "reclaimed", c.Reclaimed,
			"expired_unfetched", c.ExpiredUnfetched, "evicted_unfetched", c.EvictedUnfetched)
	}
}

func (s *Server) slabStats(f *figures) {
	u := s.usage()
	c := &u.Counters
	// The class stays listed while it has counts, which exporters add up.
	active := u.Items > 0 || c.Sets > 0
	if active {
		f.add(classPrefix, "chunk_size", u.ItemBytes/max(u.Items, 1), "total_pages", u.Pages,
			"total_chunks", u.Items, "used_chunks", u.Items, "free_chunks", 0, "free_chunks_end", 0,
			"get_hits", c.Gets.Hits, "cmd_set", c.Sets, "delete_hits", c.Deletes.Hits,
			"incr_hits", c.Increments.Hits, "decr_hits", c.Decrements.Hits,
			"cas_hits", c.Swaps.Hits, "cas_badval", c.SwapConflicts, "touch_hits", c.Touches.Hits)
	}
	f.add("", "active_slabs", bit(active), "total_malloced", u.PageBytes)
}

func (s *Server) sizeStats(f *figures) {
	counts, walk := map[int64]int{}, scan{server: s}
	for walk.list(func(item wire.Listing) { counts[(item.Weight+sizeStep-1)/sizeStep*sizeStep]++ }) {
	}
	for _, size := range slices.Sorted(maps.Keys(counts)) {
		f.add("", strconv.FormatInt(size, 10), counts[size])
	}
}

// connectionStates are memcached's names for what a connection waits for.
var connectionStates = [...]string{
	forNothing: "conn_waiting", forWriter: "conn_nread", forReader: "conn_mwrite", forBudget: "conn_io_queue", forTurn: "conn_new_cmd",
}

func (s *Server) connectionStats(f *figures) {
	for i, p := range s.sockets.ports {
		f.add(strconv.Itoa(i)+":", "addr", label(p.listener.Addr()), "state", "conn_listening")
	}
	s.askCensus(func(l *listener) {
		now := s.clock.now().Now
		for _, m := range slices.SortedFunc(maps.Values(l.members), func(a, b *member) int { return cmp.Compare(a.id, b.id) }) {
			if m.connection == nil {
				continue // it came during the census
			}
			who := &m.connection.client
			f.add(fmt.Sprint(uint64(len(s.sockets.ports))+m.id, ":"), "addr", who.address, "listen_addr", who.listener,
				"state", connectionStates[m.waitingFor], "secs_since_last_cmd", (now-m.lastRequest)/1000)
		}
	})
}

func (s *Server) partitionStats(f *figures) {
	s.askPartitions(func(p *partition) {
		u := p.usage()
		f.add(fmt.Sprint(p.index, ":"), "items", u.Items, "bytes", u.ItemBytes, "limit", p.options.Limit,
			"get_hits", u.Counters.Gets.Hits, "get_misses", u.Counters.Gets.Misses, "cmd_set", u.Counters.Sets,
			"evictions", u.Counters.Evictions, "holds", u.Holds, "restarts", u.Restarts)
	})
}

func (s *Server) policyStats(f *figures) {
	ask(s, s.advisor, func(a *advisorActor) {
		f.add("", "active", a.policy, "auto", bit(a.auto))
		if a.advisor == nil {
			f.add("", "status", "off")
			return
		}
		report := a.advisor.Report()
		f.add("", "status", pick(report.Enough, "ok", "too_little_data"), "sample_rate", fmt.Sprintf("%.6f", report.Rate),
			"sample_gets", report.Gets, "sample_resting", bit(report.Resting), "sample_dropped", a.dropped, "advisor_bytes", a.advisor.Bytes())
		if better, found := a.advisor.Better(); found {
			f.add("", "recommended", better.Policy, "recommended_by", fmt.Sprintf("%.4f", better.Gain))
		} else if report.Enough {
			f.add("", "recommended", a.policy, "recommended_by", "0.0000")
		}
		for _, e := range report.Estimates {
			name := e.Policy
			if e.Scale != 1 {
				name = fmt.Sprintf("memory_%gpct", 100*e.Scale)
			}
			f.add(name+"_", "hit_ratio", fmt.Sprintf("%.4f", e.HitRatio), "gain", fmt.Sprintf("%.4f", e.Gain), "sample_items", e.Items)
		}
	})
}
