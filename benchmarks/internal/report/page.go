package report

import (
	"bytes"
	_ "embed"
	"html/template"
	"os"
	"path/filepath"
	"strings"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// Section is the part of a page about one trace or one scenario.
type Section struct {
	Title  string
	Lead   []string // what was measured
	Notes  []string
	Charts [][]byte // as Curves and Bars return them
	Table  Table
}

// Page is a whole report.
type Page struct {
	Title   string
	Summary *Section // nil for none
	// Sections have their tables folded away if there is a Summary.
	Sections []Section
	Origin   string // the command and the version
}

// Best ends the text of a cell that is to stand out.
const Best = "*"

// Write writes one HTML page that needs nothing else. A path that ends in .svg gets
// the first chart alone.
func (p *Page) Write(path string) error {
	if strings.EqualFold(filepath.Ext(path), ".svg") && len(p.Sections[0].Charts) > 0 {
		chart := bytes.Replace(p.Sections[0].Charts[0], []byte("<svg "), []byte(`<svg style="background:#fff;color:#000" `), 1)
		return os.WriteFile(path, chart, 0o666)
	}
	type cell struct {
		Text string
		Best bool
	}
	type part struct {
		Section
		Figures []template.HTML
		Lines   [][]cell
		Folded  bool
	}
	sections := p.Sections
	if p.Summary != nil {
		sections = append([]Section{*p.Summary}, sections...)
	}
	var parts []part
	for i, s := range sections {
		next := part{Section: s, Folded: p.Summary != nil && i > 0}
		for _, line := range s.Table.shown() {
			cells := make([]cell, len(line))
			for j, text := range line {
				cells[j] = cell{text, j > 0 && strings.HasSuffix(text, Best)}
			}
			next.Lines = append(next.Lines, cells)
		}
		for _, chart := range s.Charts {
			next.Figures = append(next.Figures, template.HTML(chart)) // the plotter has escaped its text
		}
		parts = append(parts, next)
	}
	var page bytes.Buffer
	if err := pageTemplate.Execute(&page, map[string]any{"Title": p.Title, "Origin": Printable(p.Origin), "Sections": parts}); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}
