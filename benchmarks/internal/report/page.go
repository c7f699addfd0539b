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
	Answer []string // what was found
	Lead   []string // what was measured
	Notes  []string
	Charts [][]byte // as Curves and Bars return them
	Table  Table
	// Breakdown is for people only, and may have no rows.
	Breakdown Table
}

// Page is a whole report.
type Page struct {
	Title   string
	Summary *Section // nil for none; it opens a page of several sections
	// Sections have their tables folded away if there is a Summary.
	Sections []Section
	Origin   string // the command and the version
}

// Best ends the text of a cell that is to stand out.
const Best = "*"

// Write writes one HTML page that needs nothing else. A path that ends in .svg gets
// the first chart alone.
type cell struct {
	Text string
	Best bool
}

func cellsOf(t *Table) (lines [][]cell) {
	if len(t.Rows) == 0 {
		return nil
	}
	for _, line := range t.shown() {
		cells := make([]cell, len(line))
		for j, text := range line {
			cells[j] = cell{text, j > 0 && strings.HasSuffix(text, Best)}
		}
		lines = append(lines, cells)
	}
	return lines
}

// Write writes one HTML page that needs nothing else. A path that ends in .svg gets
// the first chart alone.
func (p *Page) Write(path string) error {
	if strings.EqualFold(filepath.Ext(path), ".svg") && len(p.Sections[0].Charts) > 0 {
		chart := bytes.Replace(p.Sections[0].Charts[0], []byte("<svg "), []byte(`<svg style="background:#fff;color:#000" `), 1)
		return os.WriteFile(path, chart, 0o666)
	}
	type part struct {
		Section
		Figures       []template.HTML
		Lines, Broken [][]cell
		Folded        bool
	}
	sections := p.Sections
	if p.Summary != nil && len(sections) > 1 {
		sections = append([]Section{*p.Summary}, sections...)
	}
	var parts []part
	for _, s := range sections {
		next := part{Section: s, Folded: p.Summary != nil && s.Charts != nil, Lines: cellsOf(&s.Table), Broken: cellsOf(&s.Breakdown)}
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
