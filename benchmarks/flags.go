package benchmarks

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/benchmarks/internal/trace"
	"tmcache/benchmarks/internal/workload"
)

const maxValue = 1 << 30

var quantity = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([kmgt]?)(i?b)?$`)

// parseQuantity reads a number with an optional k, m, g or t, each base times the
// one before. A number with no unit at all is multiplied by bare.
func parseQuantity(flag, text string, base, bare float64, low, high int64) (int64, error) {
	if match := quantity.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text))); match != nil {
		n, _ := strconv.ParseFloat(match[1], 64) // the pattern admits only numbers
		if match[2] != "" {
			n *= math.Pow(base, float64(strings.Index("kmgt", match[2])+1))
		} else if match[3] == "" {
			n *= bare
		}
		if n >= float64(low) && n <= float64(high) {
			return int64(n), nil
		}
	}
	return 0, fmt.Errorf("--%s %q: want a number from %d to %d, which may end in k, m or g", flag, text, low, high)
}

func parseBytes(flag, text string) (int64, error) {
	return parseQuantity(flag, text, 1024, 1, 0, maxValue)
}

// parseMemory reads a bare number as megabytes, as the daemon's -m does.
func parseMemory(text string) (int64, error) {
	return parseQuantity("memory", text, 1024, 1<<20, 1, 1<<50)
}

// traceFlags choose traces and say how to read them.
type traceFlags struct {
	files, workloads []string
	columns          []string
	format, timeUnit string
	requests         string
	seed             uint64
	valueSize        string
	warmup           string
	content          *contentFlags
	digests          bool
}

// contentFlags say what values hold.
type contentFlags struct {
	sizes  string
	values []string
}

func (f *contentFlags) add(cmd *cobra.Command, withValues bool) {
	cmd.Flags().StringVar(&f.sizes, "sizes", "", "give each key a size from a `table`: "+workload.SizeTables+", or a file of size,items rows")
	cmd.MarkFlagsMutuallyExclusive("sizes", "value-size")
	if withValues {
		cmd.Flags().StringArrayVar(&f.values, "values", nil, "`file` with a value on each line, instead of random bytes; repeat it to share the keys among files")
		cmd.MarkFlagsMutuallyExclusive("sizes", "values")
		cmd.MarkFlagsMutuallyExclusive("value-size", "values")
	}
}

func (f *contentFlags) load() (sizes *workload.Sizes, values []workload.Values, err error) {
	if f.sizes != "" {
		sizes, err = workload.LoadSizes(f.sizes)
	} else {
		values, err = workload.LoadValues(f.values)
	}
	return sizes, values, err
}

// survey reads a trace once, with the sizes that the flags give it.
func (f *traceFlags) survey(cmd *cobra.Command, source *trace.Source, sizing simulate.Sizing) (*simulate.Survey, []workload.Values, error) {
	sizes, values, err := f.content.load()
	switch {
	case err != nil:
		return nil, nil, err
	case values != nil:
		source = workload.Resize(source, func(r *trace.Record) uint32 { return uint32(len(workload.Pick(values, r.Hash))) })
	case sizes != nil:
		if facts, _ := source.Produce(func(trace.Record) bool { return false }); facts.Sized {
			return nil, nil, fmt.Errorf("%s has its own sizes, so leave out --sizes, or drop them with --columns size=", source.Name)
		}
		source = sizes.Apply(source)
	}
	sizing.Digests = f.digests
	survey, err := simulate.NewSurvey(cmd.Context(), source, sizing)
	return survey, values, err
}

func (f *traceFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.files, "trace", nil, "trace `file`, plain or compressed; - is stdin")
	flags.StringSliceVar(&f.workloads, "workload", nil, "built-in workload `names`: "+strings.Join(workload.Names(), ", ")+", or all")
	flags.StringVar(&f.format, "format", "", "`format` of the trace, if it is not detected: "+trace.Formats)
	flags.StringSliceVar(&f.columns, "columns", nil, "a CSV file's `columns`, by name or position, as in key=lbn,size=3")
	flags.StringVar(&f.timeUnit, "time-unit", "", "`unit` of a CSV file's times, if its header does not tell: "+trace.TimeUnits)
	flags.StringVar(&f.requests, "requests", "1m", "`number` of requests in a workload")
	flags.BoolVar(&f.digests, "digests", false, "hide the kinds of key from the cache, as a client does that sends only digests")
	flags.Uint64Var(&f.seed, "seed", 1, "seed of a workload")
}

// addSizes adds the flags that compare has in other forms.
func (f *traceFlags) addSizes(cmd *cobra.Command, withValues bool) {
	f.content = new(contentFlags)
	defer f.content.add(cmd, withValues)
	cmd.Flags().StringVar(&f.valueSize, "value-size", "1000", "`bytes` of each value, for a trace without sizes")
	cmd.Flags().StringVar(&f.warmup, "warmup", "0", "`gets` at the start that are not counted, or a share such as 10%")
}

// takeFiles lets a command take traces as arguments too.
func (f *traceFlags) takeFiles(cmd *cobra.Command) {
	cmd.Use += " [FILE...]"
	cmd.Args = func(_ *cobra.Command, files []string) error {
		f.files = append(f.files, files...)
		return nil
	}
}

func (f *traceFlags) given() bool { return len(f.files)+len(f.workloads) > 0 }

// each opens the chosen traces one after another.
func (f *traceFlags) each(cmd *cobra.Command, visit func(*trace.Source) error) error {
	if !f.given() {
		return fmt.Errorf("give --trace FILE or --workload NAME (%s)", strings.Join(workload.Names(), ", "))
	}
	options := trace.Options{Format: f.format, TimeUnit: f.timeUnit, Columns: map[string]string{}}
	for _, pair := range f.columns {
		field, name, found := strings.Cut(pair, "=")
		options.Columns[field] = name
		if !found {
			return fmt.Errorf("--columns %q: want FIELD=NAME, as in key=lbn", pair)
		}
	}
	requests, err := parseQuantity("requests", f.requests, 1000, 1, 0, 1<<50)
	if err != nil {
		return err
	}
	names := f.workloads
	if len(names) == 1 && names[0] == "all" {
		names = workload.Names()
	}
	var sources []*trace.Source
	for i, name := range append(f.files[:len(f.files):len(f.files)], names...) {
		source, err := workload.New(name, uint64(requests), f.seed)
		if i < len(f.files) {
			source, err = trace.Open(name, cmd.InOrStdin(), options)
		}
		if err != nil {
			return err
		}
		defer source.Close()
		sources = append(sources, source)
	}
	for _, source := range sources {
		if err := visit(source); err != nil {
			return err
		}
	}
	return nil
}

// writeEach measures each chosen trace, and writes the results together.
func (f *traceFlags) writeEach(cmd *cobra.Command, out *output, title string, measure func(*cobra.Command, *trace.Source, *output) (report.Section, error)) error {
	var sections []report.Section
	if err := f.each(cmd, func(source *trace.Source) error {
		section, err := measure(cmd, source, out)
		sections = append(sections, section)
		return err
	}); err != nil {
		// A run that was interrupted may have results so far.
		if n := len(sections); cmd.Context().Err() != nil && n > 0 && len(sections[n-1].Table.Rows) > 0 {
			return errors.Join(out.write(title, sections...), errors.New("interrupted"))
		}
		return err
	}
	return out.write(title, sections...)
}

// warmupGets returns how many of a trace's gets are not counted.
func (f *traceFlags) warmupGets(gets int64) (n int64, err error) {
	digits, percent := strings.CutSuffix(f.warmup, "%")
	share, notShare := strconv.ParseFloat(digits, 64)
	if percent {
		share /= 100
	}
	if notShare == nil && share >= 0 && share < 1 {
		return int64(share * float64(gets)), nil
	}
	if n, err = parseQuantity("warmup", f.warmup, 1000, 1, 0, math.MaxInt64); err != nil || n >= gets {
		return 0, errors.New("--warmup: want fewer gets than the trace's " + strconv.FormatInt(gets, 10) + ", or a share below 100%")
	}
	return n, nil
}
