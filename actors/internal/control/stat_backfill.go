package control

import (
	"fmt"

	"tmcache/actors/internal/backfill"
)

var warmStates = map[backfill.State]string{
	backfill.Off: "skipped", backfill.Filling: "copying", backfill.Retrying: "retrying", backfill.Done: "done", backfill.Failed: "failed",
}

func (c *Control) snapshotStats(f *figures) {
	if c.Config.Snapshot == "" {
		return
	}
	load := &c.Backfill.Snapshot
	saving, progress := c.Saver.Progress()
	state := pick(saving, "saving", "idle")
	if load.Active() {
		state = "loading"
		progress = load.Share()
	}
	f.add("snapshot_", "state", state, "loading", bit(load.Active()), "saving", bit(saving), "progress", fmt.Sprintf("%.4f", progress),
		"items", load.Items.Load(), "fetches", load.Fetches.Load(), "damaged_blocks", load.Errors.Load())
}

func (c *Control) warmStats(f *figures) {
	if c.Config.WarmFrom == "" {
		return
	}
	p := &c.Backfill.Warming
	state := p.State()
	f.add("warm_", "state", warmStates[state], "active", bit(p.Active()), "done", bit(state == backfill.Done), "progress", fmt.Sprintf("%.4f", p.Share()),
		"items", p.Items.Load(), "fetches", p.Fetches.Load(), "skipped", p.Skipped.Load(), "errors", p.Errors.Load())
}
