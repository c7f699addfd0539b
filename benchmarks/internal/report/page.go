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
	Notes  []string
	Charts [][]byte // as Curves and Bars return them
	Table  Table
}

// WritePage writes one HTML page that needs nothing else. A path that ends in
// .svg gets the first chart alone.
func WritePage(path, title string, sections []Section) error {
	if strings.EqualFold(filepath.Ext(path), ".svg") && len(sections[0].Charts) > 0 {
		return os.WriteFile(path, sections[0].Charts[0], 0o666)
	}
	type part struct {
		Section
		Figures []template.HTML
		Lines   [][]string
	}
	var parts []part
	for _, s := range sections {
		p := part{Section: s, Lines: s.Table.shown()}
		for _, chart := range s.Charts {
			p.Figures = append(p.Figures, template.HTML(chart)) // the plotter has escaped its text
		}
		parts = append(parts, p)
	}
	var page bytes.Buffer
	if err := pageTemplate.Execute(&page, map[string]any{"Title": title, "Sections": parts}); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}
