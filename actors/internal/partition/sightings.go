package partition

import "tmcache/actors/internal/tools/probe"

func (p *partition) reportSightings() {
	if p.insight == nil {
		return
	}
	if report := p.options.Probe.Take(); report != nil {
		p.insight.PostUserMessage(report)
	}
}

func (p *partition) setDetail(on bool) {
	p.options.Probe.Detail = nil
	if on {
		p.options.Probe.Detail = &p.detail
	}
}

func (p *partition) addDetail(totals map[string]probe.Counts) {
	for prefix, n := range p.detail.Prefixes {
		t := totals[prefix]
		totals[prefix] = probe.Counts{Gets: t.Gets + n.Gets, Hits: t.Hits + n.Hits, Sets: t.Sets + n.Sets, Deletes: t.Deletes + n.Deletes}
	}
}
