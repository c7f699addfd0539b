// Package benchmarks is the tmbench program: its commands, and behind them the
// trace readers, the simulator, the load generator and the reports.
package benchmarks

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"tmcache/benchmarks/internal/report"
)

// Run carries out a tmbench command line, given without the program's name.
func Run(ctx context.Context, version string, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	out := &output{stdout: stdout, stderr: stderr}
	root := &cobra.Command{
		Use: "tmbench", Short: "Compare eviction policies and memcached-compatible servers", Version: version,
		SilenceUsage: true, SilenceErrors: true, CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		PersistentPreRunE: func(*cobra.Command, []string) error { return out.check() },
	}
	root.Flags().BoolP("version", "V", false, "print the version")
	root.SetVersionTemplate("tmbench {{.Version}}\n")
	root.PersistentFlags().StringVar(&out.format, "output", "table", "`format` of the results: table, csv or json")
	root.AddCommand(simCommand(out), replayCommand(out), loadCommand(out), compareCommand(out), floorCommand())
	root.SetArgs(append([]string{}, args...))
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return root.ExecuteContext(ctx)
}

// output is where results go.
type output struct {
	stdout, stderr io.Writer
	format         string
	page           string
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
// notes go to stderr.
func (o *output) write(title string, sections ...report.Section) (err error) {
	all, prose := report.Table{Columns: sections[0].Table.Columns}, o.stderr
	if o.format == "table" {
		prose = o.stdout
	}
	for i, s := range sections {
		if all.Rows = append(all.Rows, s.Table.Rows...); o.format == "table" {
			if i > 0 {
				_, _ = fmt.Fprintln(prose)
			}
			_, _ = fmt.Fprintln(prose, report.Printable(s.Title))
			err = s.Table.WriteText(o.stdout)
		}
		for _, note := range s.Notes {
			_, _ = fmt.Fprintln(prose, report.Printable(note))
		}
	}
	switch o.format {
	case "csv":
		err = all.WriteCSV(o.stdout)
	case "json":
		err = all.WriteJSON(o.stdout)
	}
	if err != nil || o.page == "" {
		return err
	}
	return report.WritePage(o.page, title, sections)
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
