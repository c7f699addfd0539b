package control

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/observe/monitor"
	"tmcache/actors/internal/partition"
)

// maxKindRows bounds the rows. Partitions find their kinds apart, so together they can have more.
const maxKindRows = 64

func (c *Control) kindStats(f *figures) {
	m := partition.Kinds{Gets: map[string]monitor.KindGets{}}
	c.Partitions.Ask(&m)
	census := c.census(func(s cache.Sampled) []byte { return []byte(s.Kind) })
	var allGets float64
	for _, h := range census.Largest() {
		m.Gets[h.Name] = cmp.Or(m.Gets[h.Name]) // a kind without gets has a row too
	}
	for _, n := range m.Gets {
		allGets += n.Gets
	}
	importance := func(name string) float64 {
		return census.Of(name).Bytes/max(census.Total.Bytes, 1) + m.Gets[name].Gets/max(allGets, 1)
	}
	names := slices.SortedFunc(maps.Keys(m.Gets), func(a, b string) int { return cmp.Or(cmp.Compare(importance(b), importance(a)), cmp.Compare(a, b)) })
	f.add("", "status", pick(allGets >= enough, "ok", "too_little_data"))
	for i, name := range names[:min(len(names), maxKindRows)] {
		n := m.Gets[name]
		lruMisses := min(max(n.Misses+n.Saved, 0), n.Gets)
		f.add(fmt.Sprint(i+1, ":"), "kind", cmp.Or(printable(name), "(other)"), "items", int64(census.Of(name).Items+0.5), "bytes", int64(census.Of(name).Bytes+0.5),
			"gets", int64(n.Gets), "miss_ratio", share(n.Misses, n.Gets), "lru_miss_ratio", share(lruMisses, n.Gets))
	}
}
