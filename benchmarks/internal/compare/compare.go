// Package compare starts servers on loopback and measures them in turns.
package compare

import (
	"context"
	"fmt"
	"math"
	"slices"

	"tmcache/benchmarks/internal/client"
)

// Comparison is the servers and how they are run. The first is the baseline.
type Comparison struct {
	Servers []Server
	Rounds  int
	Threads int // for {threads}
	// Pin puts the servers on one processor and the load on another.
	Pin      bool
	Progress func()
}

// Figure is one metric of one server, over the rounds.
type Figure struct {
	Server, Metric   string
	Median, Min, Max float64
	// Ratio is the median of the server's value over the baseline's in the same round.
	Ratio, MinRatio, MaxRatio float64
}

// sample is the metrics of one run, in the order in which they are reported.
type sample []measurement

type measurement struct {
	metric string
	value  float64
}

// Run measures every server in each round. The order turns from round to round,
// so that a drift of the machine favours none.
func (c Comparison) Run(ctx context.Context, s Scenario) ([]Figure, error) {
	serverCPU := -1
	if s.Load.CPU = -1; c.Pin {
		serverCPU, s.Load.CPU = 0, 1
	}
	running := make([]*process, len(c.Servers))
	stop := func(i int) {
		if running[i] != nil {
			running[i].stop()
			running[i] = nil
		}
	}
	samples := make([][]sample, len(c.Servers))
	for i, server := range c.Servers {
		if s.setsMemory && !server.takes("{memory}") {
			return nil, fmt.Errorf("server %s: a suite sets the memory, so put {memory} where the command takes megabytes", server.Name)
		}
		defer stop(i)
	}
	for turn := range c.Rounds * len(c.Servers) {
		round := turn / len(c.Servers)
		i := (turn + round) % len(c.Servers)
		var result sample
		var err error
		if running[i] == nil {
			if running[i], err = c.Servers[i].start(ctx, s.Megabytes, c.Threads, serverCPU); err == nil {
				err = s.prepare(ctx, running[i])
			}
		}
		if s.Load.Seed = uint64(round); err == nil {
			result, err = s.measure(ctx, running[i])
		}
		if err != nil {
			return nil, fmt.Errorf("server %s: %w", c.Servers[i].Name, err)
		}
		if samples[i] = append(samples[i], result); s.startsCold() {
			stop(i)
		}
		c.Progress()
	}
	return c.summarize(samples), nil
}

func (c Comparison) summarize(samples [][]sample) (figures []Figure) {
	for m, first := range samples[0][0] {
		for i, server := range c.Servers {
			var values, ratios []float64
			for round, s := range samples[i] {
				values, ratios = append(values, s[m].value), append(ratios, s[m].value/samples[0][round][m].value)
			}
			f := Figure{Server: server.Name, Metric: first.metric}
			f.Median, f.Min, f.Max = spread(values)
			f.Ratio, f.MinRatio, f.MaxRatio = spread(ratios)
			figures = append(figures, f)
		}
	}
	return figures
}

func spread(values []float64) (median, low, high float64) {
	slices.Sort(values)
	n := len(values)
	return (values[(n-1)/2] + values[n/2]) / 2, values[0], values[n-1]
}

// The metrics. More is better, but for refusals and those in microseconds or mebibytes.
const (
	KeysPerCPUSecond = "keys_per_cpu_second"
	ItemsPerMiB      = "items_per_resident_mib"
	HitRatio         = "hit_ratio"
	P99              = "p99_us"
)

// maxRefused is the share of refusals, which are cheap, that cannot tilt a
// comparison. A small memcached refuses a set now and then.
const maxRefused = 0.01

func (s *Scenario) prepare(ctx context.Context, p *process) error {
	if s.Trace != nil || !s.Prefill {
		return nil
	}
	err := p.with(func(conn *client.Conn) error { return conn.Fill(ctx, s.Load.Items) })
	if err != nil || s.fillOnly {
		return err
	}
	// A first run lets the server finish growing its index.
	warm := s.Load
	warm.Rate = 0
	top, err := warm.Run(ctx, p.address)
	if s.halfRate && s.Load.Rate == 0 {
		s.Load.Rate = float64(top.Requests) / top.Elapsed.Seconds() / 2
	}
	return err
}

func (s *Scenario) measure(ctx context.Context, p *process) (result sample, err error) {
	before, _ := p.usage()
	switch {
	case s.Trace != nil:
		err = p.with(func(conn *client.Conn) error {
			replayed, err := conn.Replay(ctx, s.Trace, 0, func(int) {})
			result = sample{{HitRatio, float64(replayed.Hits) / float64(replayed.Requests)}}
			return err
		})
	case !s.fillOnly:
		var m client.Measured
		if m, err = s.Load.Run(ctx, p.address); err != nil {
			return nil, err
		} else if float64(m.Errors) > maxRefused*float64(m.Requests) {
			return nil, fmt.Errorf("it refused %d of %d requests", m.Errors, m.Requests)
		}
		after, _ := p.usage()
		result = sample{
			{KeysPerCPUSecond, float64(m.Served) / (after - before)}, {"cpu_us_per_request", 1e6 * (after - before) / float64(m.Requests)},
			{"requests_per_second", float64(m.Requests) / m.Elapsed.Seconds()},
			{"p50_us", m.Latency(50)}, {P99, m.Latency(99)}, {"p999_us", m.Latency(99.9)},
			{HitRatio, float64(m.Hits) / float64(m.Gets)}, {"refused_requests", float64(m.Errors)},
		}
	}
	var items float64
	if p.with(func(conn *client.Conn) (err error) { items, err = conn.Stat("curr_items"); return err }) != nil {
		items = math.NaN() // not every server has stats
	}
	_, resident := p.usage()
	resident /= 1 << 20
	return append(result, sample{{ItemsPerMiB, items / resident}, {"items", items}, {"peak_resident_mib", resident}}...), err
}
