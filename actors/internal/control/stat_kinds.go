package control

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/observe/monitor"
	"tmcache/actors/internal/partition"
	"tmcache/policies/costs"
	"tmcache/policies/kinds"
)

// maxKindRows bounds the rows. Partitions find their kinds apart, so together they can have more.
const maxKindRows = 64

func (c *Control) kindStats(f *figures) {
	m := partition.Kinds{Gets: map[string]monitor.KindGets{}}
	c.Partitions.Ask(&m)
	unread := map[string]waste{}
	census := c.census(func(s cache.Sampled) []byte {
		if !s.Fetched {
			unread[s.Kind] = unread[s.Kind].plus(wasteOf(s))
		}
		return []byte(s.Kind)
	})
	for _, h := range census.Largest() {
		m.Gets[h.Name] = cmp.Or(m.Gets[h.Name]) // a kind without gets has a row too
	}
	var all kindRow
	rows := map[string]*kindRow{}
	table := c.Partitions.Costs.Table()
	for name, label := range kinds.Labels(slices.Collect(maps.Keys(m.Gets))) {
		if rows[label] == nil {
			rows[label] = new(kindRow)
		}
		for _, row := range []*kindRow{rows[label], &all} {
			row.add(m.Gets[name], table.Of(name))
			row.unread = row.unread.plus(unread[name])
			row.items += census.Of(name).Items
			row.bytes += census.Of(name).Bytes
		}
	}
	// The first few keys of a kind have come before its name.
	maps.DeleteFunc(rows, func(label string, r *kindRow) bool {
		return strings.HasSuffix(label, "(other)") && len(rows) > 1 && r.items == 0 && r.Gets < all.Gets/100 && r.seconds <= all.seconds/100 && r.Stampedes+r.StaleSets == 0
	})
	importance := func(label string) float64 {
		r := rows[label]
		return r.bytes/max(all.bytes, 1) + r.Gets/max(all.Gets, 1) + r.seconds/max(all.seconds, 1e-3) +
			float64(r.Stampedes)/max(float64(all.Stampedes), enough) + float64(r.StaleSets)/max(float64(all.StaleSets), enough)
	}
	labels := slices.SortedFunc(maps.Keys(rows), func(a, b string) int { return cmp.Or(cmp.Compare(importance(b), importance(a)), cmp.Compare(a, b)) })
	f.add("", "status", pick(all.Gets >= enough, "ok", "too_little_data"), "miss_seconds_per_second", all.show(all.seconds), "unread_bytes", int64(all.unread.bytes),
		"stampedes", m.Stampedes, "stale_sets", m.StaleSets)
	for i, label := range labels[:min(len(labels), maxKindRows)] {
		r := rows[label]
		lruMisses := min(max(r.Misses+r.Saved, 0), r.Gets)
		f.add(fmt.Sprint(i+1, ":"), "kind", pick(label == "(other)", label, printable(label)), "items", int64(r.items+0.5), "bytes", int64(r.bytes+0.5),
			"gets", int64(r.Gets), "miss_ratio", share(r.Misses, r.Gets), "lru_miss_ratio", share(lruMisses, r.Gets),
			"miss_cost_seconds", r.show(r.costs/r.costed), "miss_seconds_per_second", r.show(r.seconds), "unread_bytes", int64(r.unread.bytes), "unread_ttl_seconds", r.unread.ttl(),
			"stampedes", r.Stampedes, "stale_sets", r.StaleSets)
	}
}

// waste is the memory of items that have not been read. Of that, expiring has a deadline, and seconds is its bytes times their TTLs.
type waste struct{ bytes, expiring, seconds float64 }

func wasteOf(s cache.Sampled) waste {
	bytes := s.Items * float64(s.Weight)
	if s.TTL < 0 {
		return waste{bytes: bytes}
	}
	return waste{bytes, bytes, bytes * float64(s.TTL)}
}

func (w waste) plus(v waste) waste {
	return waste{w.bytes + v.bytes, w.expiring + v.expiring, w.seconds + v.seconds}
}

// ttl is the mean, or -1 if most have none.
func (w waste) ttl() int64 {
	if w.expiring <= w.bytes/2 {
		return -1
	}
	return int64(w.seconds / w.expiring)
}

// kindRow adds up the kinds with one label.
type kindRow struct {
	monitor.KindGets
	items, bytes float64
	unread       waste
	// costs is the sum of the seconds that the costed misses take, and seconds that of the last second's.
	costs, costed, seconds float64
}

func (r *kindRow) add(n monitor.KindGets, f costs.Figure) {
	r.Add(n)
	if f.Cost > 0 {
		r.costed += n.Misses + 1
		r.costs += (n.Misses + 1) * f.Cost / 1e6
		r.seconds += n.MissRate * f.Filled * f.Cost / 1e6
	}
}

func (r *kindRow) show(seconds float64) string {
	return pick(r.costed > 0, fmt.Sprintf("%.6f", seconds), "unknown")
}
