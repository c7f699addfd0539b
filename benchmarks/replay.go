package benchmarks

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/benchmarks/internal/trace"
)

// maxPipeline keeps a replay's gets within any socket's buffer.
const maxPipeline = 256

// target is the server that a command writes to.
type target struct {
	address string
	flush   bool
}

func (t *target) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.address, "server", "", "the server's `address`: HOST:PORT, or the path of a Unix socket")
	cmd.Flags().BoolVar(&t.flush, "flush", false, "empty the server first")
	cmd.PreRunE = func(*cobra.Command, []string) error { return client.CheckAddress(t.address) }
}

func (t *target) dial() (*client.Conn, error) {
	conn, err := client.Dial(t.address)
	if err == nil && t.flush {
		if err = conn.Flush(); err != nil {
			conn.Close()
		}
	}
	return conn, err
}

type replayFlags struct {
	traceFlags
	target   target
	pipeline int
}

func replayCommand(out *output) *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use: "replay", Short: "Play a trace against a server, and report its real hit ratio",
		Example: "  tmbench replay --server 127.0.0.1:11211 --trace requests.csv.gz",
		RunE: func(cmd *cobra.Command, _ []string) error {
			return f.writeEach(cmd, out, "", f.replay)
		},
	}
	f.target.add(cmd)
	f.takeFiles(cmd)
	f.add(cmd)
	f.addSizes(cmd, true)
	cmd.Flags().IntVar(&f.pipeline, "pipeline", 1, "gets that are sent together; the stores after their misses then come a little late")
	return cmd
}

func (f *replayFlags) replay(cmd *cobra.Command, source *trace.Source, out *output) (section report.Section, err error) {
	valueSize, err := parseBytes("value-size", f.valueSize)
	if err != nil {
		return section, err
	}
	// The survey finds a bad record before anything is written to the server.
	survey, values, err := f.survey(cmd, source, simulate.Sizing{ValueSize: uint32(valueSize)})
	if err != nil {
		return section, err
	}
	warmup, err := f.warmupGets(survey.Gets)
	if err != nil {
		return section, err
	}
	conn, err := f.target.dial()
	if err != nil {
		return section, err
	}
	defer conn.Close()
	advance, done := out.progress(source.Name, survey.Records)
	defer done()
	start := time.Now()
	r, err := conn.Replay(cmd.Context(), survey, client.Playback{Warmup: warmup, Pipeline: min(f.pipeline, maxPipeline), Values: values, Progress: advance})
	interrupted := cmd.Context().Err() != nil

	section = report.Section{Title: source.Name + " on " + f.target.address, Lead: describeTrace(survey, warmup), Table: report.Table{Columns: []report.Column{
		{Key: "trace"}, {Key: "server"},
		{Key: "requests", Title: "gets", Show: report.Count}, {Key: "hits", Title: "hits", Show: report.Count},
		{Key: "hit_ratio", Title: "hit ratio", Show: report.Percent}, {Key: "byte_hit_ratio", Title: "by bytes", Show: report.Percent},
		{Key: "refused_stores", Title: "refused stores", Show: report.Count}, {Key: "seconds", Title: "seconds", Show: report.Number},
	}}}
	section.Table.Add(source.Name, f.target.address, r.Requests, r.Hits, float64(r.Hits)/float64(r.Requests),
		float64(r.HitBytes)/float64(r.Bytes), r.Refused, time.Since(start).Seconds())
	if numbers := kindsOf(&r.Kinds); len(numbers) > 1 {
		section.Breakdown.Columns = []report.Column{{Title: "kind"}, {Title: "gets", Show: report.Count}, {Title: "miss ratio", Show: report.Percent}}
		for _, k := range numbers {
			section.Breakdown.Add(survey.KindName(k), r.Kinds[k].Gets, r.Kinds[k].MissRatio())
		}
	}
	if interrupted {
		section.Notes = append(section.Notes, "Note: the replay was interrupted; these are the results so far.")
	}
	if survey.Expires {
		section.Notes = append(section.Notes, "Note: the replay does not keep the trace's pace, so TTLs run on the server's clock.")
	}
	if survey.Sample < 1 {
		section.Notes = append(section.Notes, fmt.Sprintf("Note: the trace covers %g%% of the keys; give the server that share of the memory.", 100*survey.Sample))
	}
	return section, err
}
