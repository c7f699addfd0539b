package compare

import (
	"fmt"
	"path/filepath"

	"tmcache/benchmarks/internal/trace"
	"tmcache/benchmarks/internal/workload"
)

const (
	// maxTracedValue keeps a trace's values within every server's default limit.
	maxTracedValue = 1_000_000
	tracedKeySize  = 20
	valueKeys      = 2_000_000
)

// Traffic is one workload of the suites that count misses.
type Traffic struct {
	Name      string
	Megabytes int64
	// Keys and Requests are those of Zipf traffic, whose first half is not counted. Without
	// Keys, the requests are those of the workload with that Name.
	Keys, Requests uint64
	File           string            // of a public trace, instead
	Sizes          string            // a table, unless the trace has its own
	Values         []workload.Values // instead of Sizes
}

// Misses lists the workloads. Those with a table of sizes are models of traffic.
var Misses = []Traffic{
	{"zipf-kvcache", 64, 2_000_000, 5_000_000, "", "kvcache", nil},
	{"zipf-objects", 64, 2_000_000, 5_000_000, "", "objects", nil},
	{"zipf-edges", 64, 2_000_000, 5_000_000, "", "edges", nil},
	{"zipf-cdn", 256, 100_000, 400_000, "", "cdn", nil},
	{"p3-objects", 64, 0, 0, "p3.lis.gz", "objects", nil},
	{"oltp-cdn", 256, 0, 0, "oltp.lis.gz", "cdn", nil},
	{"sessions", 64, 0, 2_000_000, "", "", nil},
	{"fragments", 64, 0, 2_000_000, "", "", nil},
	{"uploads", 64, 0, 2_000_000, "", "", nil},
	{"site", 64, 0, 2_000_000, "", "", nil},
	{"wiki2018", 64, 0, 0, "wiki2018.csv.gz", "", nil},
	{"cloudphysics", 256, 0, 0, "cloudphysics.oracleGeneral.zst", "", nil},
	{"tencent", 128, 0, 0, "tencent.csv.gz", "", nil},
}

// Flash lists the workloads for servers with a flash file, which their commands must name.
var Flash = []Traffic{
	{"zipf-cdn", 64, 100_000, 400_000, "", "cdn", nil},
	{"zipf-edges", 64, 2_000_000, 4_000_000, "", "edges", nil},
}

// Values returns the workload for real values.
func Values(files []workload.Values) []Traffic {
	return []Traffic{{Name: "misses", Megabytes: 64, Keys: valueKeys, Requests: 5_000_000, Values: files}}
}

// Warmup returns how many of the gets are not counted.
func (t Traffic) Warmup(gets int64) int64 {
	if t.File != "" {
		return 0
	}
	return gets / 2
}

// Open returns the requests. A key keeps the size that it first has.
func (t Traffic) Open(folder string, seed uint64) (source *trace.Source, done func(), err error) {
	if t.Keys == 0 && t.File == "" {
		source, err = workload.New(t.Name, t.Requests, seed)
		return source, func() {}, err
	}
	source = workload.Popular(t.Keys, t.Requests, seed)
	if t.File != "" {
		if source, err = trace.Open(filepath.Join(folder, t.File), nil, trace.Options{}); err != nil {
			return nil, nil, fmt.Errorf("%s needs --traces FOLDER: %w", t.Name, err)
		}
	}
	first := map[uint64]uint32{}
	size := func(r *trace.Record) uint32 {
		if _, seen := first[r.Hash]; !seen {
			first[r.Hash] = min(r.ValueSize, maxTracedValue)
		}
		return first[r.Hash]
	}
	if table, err := workload.LoadSizes(t.Sizes); err == nil {
		size = func(r *trace.Record) uint32 { return table.Of(r.Hash) }
	} else if t.Values != nil {
		size = func(r *trace.Record) uint32 { return uint32(len(workload.Pick(t.Values, r.Hash))) }
	}
	sized := workload.Resize(source, func(r *trace.Record) uint32 {
		r.KeySize = tracedKeySize
		r.Kind = 0
		return size(r)
	})
	return sized, source.Close, nil
}
