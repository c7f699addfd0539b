// Package report writes results as a table, CSV, JSON or an HTML page.
package report

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Column is one field of every row.
type Column struct {
	Key   string // in CSV and JSON
	Title string // for people; a column without one is not shown to them
	// Show formats a number for people. A column of text has none.
	Show func(float64) string
}

// Table is rows of strings, int64s and float64s. A nil or NaN cell is not known.
type Table struct {
	Columns []Column
	Rows    [][]any
}

// Add appends a row.
func (t *Table) Add(cells ...any) {
	for i, cell := range cells {
		if n, ok := cell.(float64); ok && (math.IsNaN(n) || math.IsInf(n, 0)) {
			cells[i] = nil
		}
	}
	t.Rows = append(t.Rows, cells)
}

// shown returns the titles and the rows as people read them, without the empty columns.
func (t *Table) shown() [][]string {
	lines := make([][]string, 1+len(t.Rows))
	for i, column := range t.Columns {
		if column.Title == "" || !slices.ContainsFunc(t.Rows, func(row []any) bool { return row[i] != nil }) {
			continue
		}
		lines[0] = append(lines[0], column.Title)
		for j, row := range t.Rows {
			text := "-"
			switch cell := row[i].(type) {
			case string:
				text = Printable(cell)
			case int64:
				text = column.Show(float64(cell))
			case float64:
				text = column.Show(cell)
			}
			lines[j+1] = append(lines[j+1], text)
		}
	}
	return lines
}

// Printable replaces what could steer a terminal.
func Printable(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsGraphic(c) {
			return c
		}
		return unicode.ReplacementChar
	}, text)
}

// WriteText writes aligned columns.
func (t *Table) WriteText(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, line := range t.shown() {
		_, _ = fmt.Fprintln(w, strings.Join(line, "\t")+"\t") // Flush reports any error
	}
	return w.Flush()
}

// WriteCSV writes a header and the rows. Text that a spreadsheet would run as a
// formula gets an apostrophe in front.
func (t *Table) WriteCSV(out io.Writer) error {
	lines := make([][]string, 1+len(t.Rows))
	for i, column := range t.Columns {
		lines[0] = append(lines[0], column.Key)
		for j, row := range t.Rows {
			var text string
			switch cell := row[i].(type) {
			case string:
				if text = Printable(cell); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
					text = "'" + text
				}
			case int64:
				text = strconv.FormatInt(cell, 10)
			case float64:
				text = strconv.FormatFloat(cell, 'f', -1, 64)
			}
			lines[j+1] = append(lines[j+1], text)
		}
	}
	return csv.NewWriter(out).WriteAll(lines)
}

// WriteJSON writes an array with an object for each row, without the unknown cells.
func (t *Table) WriteJSON(out io.Writer) error {
	objects := make([]string, len(t.Rows))
	for j, row := range t.Rows {
		var members []string
		for i, cell := range row {
			value, err := json.Marshal(cell)
			if err != nil {
				return err
			}
			if cell != nil {
				members = append(members, fmt.Sprintf("%q: %s", t.Columns[i].Key, value))
			}
		}
		objects[j] = "\n  {" + strings.Join(members, ", ") + "}"
	}
	_, err := io.WriteString(out, "["+strings.Join(objects, ",")+"\n]\n")
	return err
}
