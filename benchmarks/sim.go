package benchmarks

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/benchmarks/internal/trace"
)

type simFlags struct {
	traceFlags
	policies, items, memory []string
	overhead, optimize      string
	partitions              uint8
	plan                    simulate.Plan
	sizing                  simulate.Sizing
}

func simCommand(out *output) *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use: "sim", Short: "Simulate policies on a trace or a built-in workload", Args: cobra.NoArgs,
		Example: "  tmbench sim --trace requests.csv.gz --memory 64m,256m,1g --report policies.html\n  tmbench sim --workload scan",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := f.parse(); err != nil {
				return err
			}
			return f.writeEach(cmd, out, "Eviction policies compared", f.simulate)
		},
	}
	f.add(cmd)
	f.addSizes(cmd, false)
	out.pageFlag(cmd)
	flags := cmd.Flags()
	flags.StringSliceVar(&f.policies, "policies", []string{"all"}, "`names` among "+strings.Join(simulate.Policies(), ", "))
	flags.StringSliceVar(&f.items, "items", nil, "cache `sizes` in items, ignoring the items' sizes")
	flags.StringSliceVar(&f.memory, "memory", nil, "cache `sizes` in memory, as the daemon's -m takes them")
	flags.StringVar(&f.overhead, "overhead", "", "`bytes` for each item beyond its key and value (default: the daemon's costs)")
	flags.Uint8Var(&f.partitions, "partitions", 0, "`number` of partitions (default: the daemon's on this machine, or 1 with --items or --overhead)")
	flags.StringVar(&f.optimize, "optimize", "hits", "`goal` of gdsf, of auto and of the verdict: hits or bytes")
	flags.Float64Var(&f.plan.Tuning.TwoQIn, "twoq-in", 0.25, "2q: `share` of the cache for first-time items")
	flags.Float64Var(&f.plan.Tuning.TwoQOut, "twoq-out", 0.5, "2q: `share` of the cache whose evicted keys are remembered")
	cmd.MarkFlagsMutuallyExclusive("items", "memory")
	return cmd
}

func (f *simFlags) parse() (err error) {
	for _, name := range f.policies {
		switch name = strings.ToLower(strings.TrimSpace(name)); {
		case name == "all":
			f.plan.Policies = simulate.Policies()
		case !slices.Contains(simulate.Policies(), name):
			return fmt.Errorf("unknown policy %q; choose among %s", name, strings.Join(simulate.Policies(), ", "))
		case !slices.Contains(f.plan.Policies, name):
			f.plan.Policies = append(f.plan.Policies, name)
		}
	}
	if t := f.plan.Tuning; len(f.plan.Policies) == 0 || !(t.TwoQIn > 0 && t.TwoQIn < 1 && t.TwoQOut > 0 && t.TwoQOut <= 4) {
		return fmt.Errorf("want at least one policy, --twoq-in between 0 and 1, and --twoq-out above 0 and up to 4")
	}
	if f.plan.Tuning.Bytes = f.optimize == "bytes"; f.optimize != "hits" && f.optimize != "bytes" {
		return fmt.Errorf("--optimize %q: choose hits or bytes", f.optimize)
	}
	for i, text := range append(f.items, f.memory...) {
		size, err := parseMemory(text)
		if i < len(f.items) {
			size, err = parseQuantity("items", text, 1000, 1, 1, 1<<40)
		}
		if err != nil {
			return err
		}
		f.plan.Sizes = append(f.plan.Sizes, size)
	}
	slices.Sort(f.plan.Sizes)
	f.plan.Sizes = slices.Compact(f.plan.Sizes)
	valueSize, err := parseBytes("value-size", f.valueSize)
	f.sizing = simulate.Sizing{Items: len(f.items) > 0, ValueSize: uint32(valueSize), Overhead: -1, Partitions: int64(f.partitions)}
	if f.overhead != "" && err == nil {
		f.sizing.Overhead, err = parseBytes("overhead", f.overhead)
	}
	return err
}

func (f *simFlags) simulate(cmd *cobra.Command, source *trace.Source, out *output) (report.Section, error) {
	ctx, plan := cmd.Context(), f.plan
	survey, _, err := f.survey(cmd, source, f.sizing)
	if err == nil {
		plan.Warmup, err = f.warmupGets(survey.Gets)
	}
	if err != nil {
		return report.Section{}, err
	}
	sizeGiven := cmd.Flags().Changed("value-size")
	if len(plan.Sizes) == 0 {
		survey.Items = !survey.Sized && !sizeGiven
		plan.Sizes = survey.Sweep()
	}
	advance, done := out.progress(source.Name, 2*survey.Records)
	defer done()
	plan.Progress = advance
	results, notes, err := simulate.Run(ctx, survey, plan)
	if err != nil {
		return report.Section{}, err
	} else if len(results) == 0 {
		return report.Section{}, fmt.Errorf("%s: %s", source.Name, strings.Join(notes, "; "))
	}
	verdict, judged, err := simulate.Judge(ctx, survey, plan, results)
	if err != nil {
		return report.Section{}, err
	}

	section := report.Section{Title: fmt.Sprintf("%s: %s gets", source.Name, report.Count(float64(survey.Gets-plan.Warmup))), Table: simTable(survey, results)}
	if judged {
		section.Notes = append(section.Notes, describeVerdict(survey, verdict))
	}
	for _, note := range slices.Concat(surveyNotes(survey, sizeGiven), notes) {
		section.Notes = append(section.Notes, "Note: "+note+".")
	}
	if out.page != "" {
		chart, err := simChart(survey, plan, results)
		section.Charts = [][]byte{chart}
		return section, err
	}
	return section, nil
}

func surveyNotes(s *simulate.Survey, sizeGiven bool) []string {
	notes := s.Notes
	if s.Sample < 1 {
		notes = append(notes, fmt.Sprintf("the trace covers %g%% of the keys, so each cache was scaled down to match", 100*s.Sample))
	}
	if s.Sized && sizeGiven {
		notes = append(notes, "the trace has its own sizes, so --value-size is not used")
	} else if !s.Sized && !sizeGiven && !s.Items {
		notes = append(notes, fmt.Sprintf("the trace has no sizes, so each value counts as %d bytes; set --value-size", s.ValueSize))
	}
	return notes
}
