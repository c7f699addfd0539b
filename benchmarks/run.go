// Package benchmarks is the tmbench program: its commands, and behind them the
// trace readers, the simulator, the load generator and the reports.
package benchmarks

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"tmcache/benchmarks/internal/compare"
	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/benchmarks/internal/trace"
	"tmcache/benchmarks/internal/workload"
)

// Run carries out a tmbench command line, given without the program's name.
func Run(ctx context.Context, version string, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	out := &output{stdout: stdout, stderr: stderr, origin: fmt.Sprintf("Made by tmbench %s with: tmbench %s", version, strings.Join(args, " "))}
	root := &cobra.Command{
		Use: "tmbench", Short: "Compare eviction policies and memcached-compatible servers", Version: version,
		SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(*cobra.Command, []string) error { return out.check() },
	}
	root.Flags().BoolP("version", "V", false, "print the version")
	root.SetVersionTemplate("tmbench {{.Version}}\n")
	root.PersistentFlags().StringVar(&out.format, "output", "table", "`format` of the results: table, csv or json")
	root.AddCommand(simCommand(out), recordCommand(out), warmCommand(out), replayCommand(out), loadCommand(out), compareCommand(out), floorCommand())
	completeNames(root)
	root.SetArgs(append([]string{}, args...))
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return root.ExecuteContext(ctx)
}

// completeNames lets shells complete the values of the flags that take names.
func completeNames(root *cobra.Command) {
	for _, cmd := range append(root.Commands(), root) {
		for flag, names := range map[string]string{
			"output": "table, csv, json", "format": trace.Formats, "suite": compare.Suites, "optimize": "time, hits, bytes", "equal": "memory, resident",
			"workload": strings.Join(workload.Names(), ", "), "policies": strings.Join(simulate.Policies(), ", "),
		} {
			// Not every command has every flag.
			_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(strings.Split(names, ", "), cobra.ShellCompDirectiveNoFileComp))
		}
	}
}

// output is where results go.
type output struct {
	stdout, stderr io.Writer
	format         string
	page           string
	origin         string
	// summary, if set, opens the page. It is all that a terminal gets if brief is set.
	summary func() *report.Section
	brief   bool
}

func (o *output) pageFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.page, "report", "", "also write an HTML page to `file`; a name that ends in .svg gets the first chart")
}

// check fails now rather than after a long run.
func (o *output) check() error {
	if o.format != "table" && o.format != "csv" && o.format != "json" {
		return fmt.Errorf("--output %q: choose table, csv or json", o.format)
	}
	if o.page == "" {
		return nil
	}
	if extension := filepath.Ext(o.page); extension != ".html" && extension != ".htm" && extension != ".svg" {
		return fmt.Errorf("--report %s: the name must end in .html or .svg", o.page)
	}
	if _, err := os.Stat(filepath.Dir(o.page)); err != nil {
		return fmt.Errorf("--report: %w", err)
	}
	return nil
}

// write prints the sections. For CSV and JSON their rows are joined, and their
// sentences go to stderr.
func (o *output) write(title string, sections ...report.Section) (err error) {
	page := report.Page{Title: title, Sections: sections, Origin: o.origin}
	if o.summary != nil {
		page.Summary = o.summary()
	}
	// The page comes first, since a reader of the text may close its pipe.
	if o.page != "" {
		err = page.Write(o.page)
	}
	return errors.Join(o.print(&page), err)
}

func (o *output) print(page *report.Page) error {
	switch {
	case o.format != "table":
		return o.writeData(page.Sections)
	case o.brief && page.Summary != nil:
		return o.writeText([]report.Section{*page.Summary})
	}
	return o.writeText(page.Sections)
}

func say(to io.Writer, lines ...string) {
	for _, line := range lines {
		_, _ = fmt.Fprintln(to, report.Printable(line))
	}
}

func (o *output) writeText(sections []report.Section) (err error) {
	for i, s := range sections {
		if i > 0 {
			say(o.stdout, "")
		}
		say(o.stdout, s.Title)
		if s.Answer != nil {
			say(o.stdout, slices.Concat(s.Answer, []string{""})...)
		}
		if len(s.Breakdown.Rows) > 0 {
			err = errors.Join(err, s.Breakdown.WriteText(o.stdout))
			say(o.stdout, "")
		}
		say(o.stdout, s.Lead...)
		err = errors.Join(err, s.Table.WriteText(o.stdout))
		say(o.stdout, s.Notes...)
	}
	return err
}

func (o *output) writeData(sections []report.Section) error {
	all := report.Table{Columns: sections[0].Table.Columns}
	for _, s := range sections {
		all.Rows = append(all.Rows, s.Table.Rows...)
		say(o.stderr, slices.Concat(s.Answer, s.Lead, s.Notes)...)
	}
	if o.format == "csv" {
		return all.WriteCSV(o.stdout)
	}
	return all.WriteJSON(o.stdout)
}

// progress draws a bar if stderr is a terminal. It returns the functions that
// advance it and that remove it.
func (o *output) progress(label string, total int64) (advance func(int), done func()) {
	file, isFile := o.stderr.(*os.File)
	if !isFile || !term.IsTerminal(int(file.Fd())) {
		return func(int) {}, func() {}
	}
	bar := progressbar.NewOptions64(total, progressbar.OptionSetWriter(file), progressbar.OptionSetDescription(report.Printable(label)),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	return func(n int) { _ = bar.Add(n) }, func() { _ = bar.Finish() }
}
