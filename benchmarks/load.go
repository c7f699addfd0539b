package benchmarks

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
	"tmcache/benchmarks/internal/report"
)

// loadFlags describe synthetic traffic.
type loadFlags struct {
	load            client.Load
	keys, valueSize string
	distribution    string
	prefill         bool
	content         contentFlags
}

func (f *loadFlags) add(cmd *cobra.Command, duration time.Duration) {
	flags := cmd.Flags()
	l := &f.load
	flags.IntVar(&l.Connections, "connections", 50, "connections")
	flags.IntVar(&l.Pipeline, "pipeline", 1, "requests that a connection sends at a time")
	flags.IntVar(&l.MultiGet, "multiget", 1, "keys in each get")
	flags.Float64Var(&l.GetRatio, "get-ratio", 0.9, "`share` of the requests that are gets; the rest are sets")
	flags.StringVar(&f.keys, "keys", "100k", "`number` of distinct keys")
	flags.IntVar(&l.KeySize, "key-size", 20, "`bytes` of each key")
	flags.StringVar(&f.valueSize, "value-size", "100", "`bytes` of each value, or a range such as 50-4k")
	flags.Int64Var(&l.TTL, "ttl", 0, "`seconds` that items live; 0 is for ever")
	flags.StringVar(&f.distribution, "distribution", "uniform", "`name` of the keys' distribution: uniform or zipf")
	flags.Float64Var(&l.Skew, "skew", 0.99, "skew of zipf")
	flags.DurationVar(&l.Duration, "duration", duration, "length of a run")
	flags.Float64Var(&l.Rate, "rate", 0, "`requests` a second, sent on time whatever is unanswered; 0 is as fast as replies come")
	flags.IntVar(&l.Threads, "load-threads", 1, "threads that send the load")
	flags.BoolVar(&f.prefill, "prefill", true, "store every key before measuring")
	flags.IntVar(&l.Reconnect, "reconnect", 0, "`requests` after which a connection is replaced; 0 is never")
	cmd.MarkFlagsMutuallyExclusive("rate", "reconnect")
	f.content.add(cmd, true)
}

func (f *loadFlags) parse() (client.Load, error) {
	l := f.load
	low, high, isRange := strings.Cut(f.valueSize, "-")
	if !isRange {
		high = low
	}
	keys, badKeys := parseQuantity("keys", f.keys, 1000, 1, 1, 1<<40)
	minValue, badLow := parseBytes("value-size", low)
	maxValue, badHigh := parseBytes("value-size", high)
	var badContent error
	l.Sizes, l.Values, badContent = f.content.load()
	for _, err := range []error{badKeys, badLow, badHigh, badContent} {
		if err != nil {
			return l, err
		}
	}
	l.Keys = uint64(keys)
	l.MinValue = int(minValue)
	l.MaxValue = int(maxValue)
	l.CPU = -1
	if f.distribution == "uniform" {
		l.Skew = 0
	}
	if l.Sizes != nil {
		l.MaxValue = max(l.Sizes.Max(), l.MinValue)
	}
	for _, rule := range []struct {
		holds   bool
		problem string
	}{
		{min(l.Connections, l.Pipeline, l.MultiGet, l.Threads) >= 1, "--connections, --pipeline, --multiget and --load-threads must be at least 1"},
		{l.GetRatio >= 0 && l.GetRatio <= 1, "--get-ratio must be from 0 to 1"},
		{l.KeySize >= client.MinKeySize(l.Keys) && l.KeySize <= 250, fmt.Sprintf("--key-size must be from %d to 250", client.MinKeySize(l.Keys))},
		{l.MinValue <= l.MaxValue, "--value-size must give the smaller size first"},
		{f.distribution == "uniform" || f.distribution == "zipf", "--distribution must be uniform or zipf"},
		{l.Duration > 0, "--duration must be above 0, as in 10s"},
		{l.Rate >= 0 && l.Rate <= 1e9 && l.Skew >= 0 && l.Skew <= 10 && min(l.TTL, int64(l.Reconnect)) >= 0, "--rate must be from 0 to 1e9, --skew from 0 to 10, and --ttl and --reconnect at least 0"},
	} {
		if !rule.holds {
			return l, errors.New(rule.problem)
		}
	}
	return l, nil
}

func loadCommand(out *output) *cobra.Command {
	var f loadFlags
	var server target
	cmd := &cobra.Command{
		Use: "load", Short: "Measure a server's throughput and latency", Args: cobra.NoArgs,
		Example: "  tmbench load --server 127.0.0.1:11211 --pipeline 32\n  tmbench load --server 127.0.0.1:11211 --rate 50000",
		RunE: func(cmd *cobra.Command, _ []string) error {
			load, err := f.parse()
			if err != nil {
				return err
			}
			conn, err := server.dial()
			if err != nil {
				return err
			}
			if f.prefill {
				err = conn.Fill(cmd.Context(), load.Items)
			}
			conn.Close()
			if err != nil {
				return err
			}
			done := out.clock("load", load.Duration)
			m, err := load.Run(cmd.Context(), server.address)
			done()
			if err != nil {
				return err
			}
			return out.write("", loadSection(server.address, &m))
		},
	}
	server.add(cmd)
	f.add(cmd, 10*time.Second)
	return cmd
}

// clock shows progress through a span of time, until the function it returns is called.
func (o *output) clock(label string, span time.Duration) (done func()) {
	const step = 100 * time.Millisecond
	advance, finish := o.progress(label, int64(span/step)+1)
	stop := make(chan struct{})
	ticker := time.NewTicker(step)
	go func() {
		for {
			select {
			case <-ticker.C:
				advance(1)
			case <-stop:
				return
			}
		}
	}()
	return func() {
		ticker.Stop()
		stop <- struct{}{}
		finish()
	}
}

func loadSection(address string, m *client.Measured) report.Section {
	section := report.Section{Title: "load on " + address + "; latencies in µs", Table: report.Table{Columns: []report.Column{
		{Key: "server"}, {Key: "requests", Title: "requests", Show: report.Count}, {Key: "seconds"},
		{Key: "requests_per_second", Title: "requests/s", Show: report.Count}, {Key: "keys_per_second", Title: "keys/s", Show: report.Count},
		{Key: "hit_ratio", Title: "hit ratio", Show: report.Percent}, {Key: "errors", Title: "errors", Show: report.Count},
		{Key: "p50_us", Title: "p50", Show: report.Number}, {Key: "p90_us", Title: "p90", Show: report.Number},
		{Key: "p99_us", Title: "p99", Show: report.Number}, {Key: "p999_us", Title: "p99.9", Show: report.Number},
		{Key: "max_us", Title: "max", Show: report.Number},
	}}}
	seconds := m.Elapsed.Seconds()
	section.Table.Add(address, m.Requests, seconds, float64(m.Requests)/seconds, float64(m.Served)/seconds, float64(m.Hits)/float64(m.Gets),
		m.Errors, m.Latency(50), m.Latency(90), m.Latency(99), m.Latency(99.9), m.Latency(100))
	return section
}
