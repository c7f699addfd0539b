package workload

import (
	"embed"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"tmcache/benchmarks/internal/trace"
)

// The built-in tables are re-binned from the histograms of production caches that
// Meta publishes with CacheLib.
//
//go:embed sizes/*.csv
var tables embed.FS

// SizeTables lists the built-in tables.
const SizeTables = "kvcache, objects, edges, cdn"

// maxSize is the longest value that any server takes.
const maxSize = 1 << 30

// Sizes is a distribution of the sizes of values. It says nothing of which are popular.
type Sizes struct {
	Name  string
	sizes []uint32
	items []uint64 // up to and including each size
}

// LoadSizes returns a built-in table, or reads a file of size,items rows.
func LoadSizes(name string) (*Sizes, error) {
	raw, err := tables.ReadFile("sizes/" + strings.ToLower(name) + ".csv")
	if err != nil {
		if raw, err = os.ReadFile(name); err != nil {
			return nil, fmt.Errorf("--sizes: want %s or a file of size,items rows: %w", SizeTables, err)
		}
	}
	text, _, _ := transform.String(unicode.BOMOverride(transform.Nop), string(raw)) // it replaces what it cannot read
	s := &Sizes{Name: name}
	total := uint64(0)
	sizeAt := 0
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.ToLower(text)), "\n") {
		fields := strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune(",;\t \"\x1a", c) })
		if len(fields) == 0 || fields[0][0] == '#' {
			continue
		} else if len(fields) == 2 && slices.Contains(fields, "size") && total == 0 {
			sizeAt = slices.Index(fields, "size")
			continue
		}
		size, badSize := strconv.ParseUint(fields[sizeAt%len(fields)], 10, 32)
		items, badItems := strconv.ParseUint(fields[(1-sizeAt)%len(fields)], 10, 40)
		if len(fields) != 2 || badSize != nil || badItems != nil || size > maxSize {
			return nil, fmt.Errorf("--sizes %s: line %d: %.60q is not a size in bytes and a number of items, in plain digits", name, i+1, line)
		}
		total += items
		s.sizes = append(s.sizes, uint32(size))
		s.items = append(s.items, total)
	}
	if total == 0 {
		return nil, fmt.Errorf("--sizes %s: it has no items", name)
	}
	return s, nil
}

// Of returns the size of the value of the key with a hash.
func (s *Sizes) Of(hash uint64) uint32 {
	// Mixing again keeps the size apart from the key's partition and from samples.
	i, _ := slices.BinarySearch(s.items, trace.HashNumber(hash)%s.items[len(s.items)-1]+1)
	return s.sizes[i]
}

// Max returns the largest size.
func (s *Sizes) Max() int { return int(slices.Max(s.sizes)) }

// Resize returns the source with each record's size given by size. It shares the
// source's files, which stay the caller's to close.
func Resize(source *trace.Source, size func(*trace.Record) uint32) *trace.Source {
	return &trace.Source{Name: source.Name, About: source.About, Produce: func(emit func(trace.Record) bool) (trace.Facts, error) {
		var resized trace.Record // one for all, since it escapes
		facts, err := source.Produce(func(r trace.Record) bool {
			resized = r
			resized.ValueSize = size(&resized)
			return emit(resized)
		})
		facts.Sized = true
		return facts, err
	}}
}

// Apply gives each key of a source its size.
func (s *Sizes) Apply(source *trace.Source) *trace.Source {
	return Resize(source, func(r *trace.Record) uint32 { return s.Of(r.Hash) })
}
