package benchmarks

import (
	"math"
	"slices"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
)

// summary is a row for each trace and a column for each policy.
type summary struct {
	table    report.Table
	notes    []string
	relative bool
	bytes    bool
}

func (m *summary) add(s *simulate.Survey, plan simulate.Plan, results []simulate.Result, v simulate.Verdict, warnings []string) {
	m.relative = slices.Contains(plan.Policies, "lru")
	m.bytes = plan.Tuning.Bytes
	if m.table.Columns == nil {
		for _, title := range append([]string{"traffic", "winner"}, plan.Policies...) {
			m.table.Columns = append(m.table.Columns, report.Column{Key: title, Title: title})
		}
		if slices.Contains(plan.Policies, simulate.Optimal) {
			m.notes = []string{"opt knows the future, and evicts what is needed last. It is the best possible only with equal sizes and no TTLs."}
		}
	}
	row := []any{s.Source.Name, nil}
	why := whyNoWinner(v)
	if why == "" && !v.Alone && v.Winner != "" {
		row[1] = v.Winner
	}
	for _, policy := range plan.Policies {
		misses := simulate.MeanMisses(results, policy, m.bytes)
		text := report.Percent(misses)
		if m.relative {
			misses /= simulate.MeanMisses(results, "lru", m.bytes)
			text = report.Ratio(misses)
		}
		switch {
		case math.IsNaN(misses):
			row = append(row, nil)
		case row[1] != nil && (policy == v.Winner || slices.Contains(v.Equals, policy)):
			row = append(row, text+report.Best)
		default:
			row = append(row, text+" ")
		}
	}
	m.table.Add(row...)
	if why != "" {
		warnings = append(warnings, "no winner: "+why)
	}
	if s.Layout != "" {
		warnings = append([]string{"read as " + s.Layout}, warnings...)
	}
	for _, warning := range warnings {
		m.notes = append(m.notes, s.Source.Name+": "+warning+".")
	}
}

func (m *summary) section() *report.Section {
	title := "Miss ratio"
	if m.relative {
		title = "Misses relative to lru"
	}
	if m.bytes {
		title += ", by bytes"
	}
	return &report.Section{
		Title: title, Table: m.table, Notes: m.notes,
		Lead: []string{"Lower is better. Each figure is over all cache sizes, and " + report.Best + " marks the best that tmcache can run."},
	}
}
