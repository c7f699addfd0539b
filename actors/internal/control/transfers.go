package control

import (
	"cmp"
	"fmt"
	"sync/atomic"

	"tmcache/actors/internal/transfer"
	"tmcache/actors/internal/transfer/peer"
	"tmcache/actors/internal/transfer/saved"
)

// Transfers is the moves of items that the server has. What it lacks is nil.
type Transfers struct {
	// RunID tells this server from all others.
	RunID   string
	Load    *saved.Load
	Save    atomic.Pointer[saved.Save]
	Warming *peer.Source
}

var warmStates = map[transfer.State]string{
	transfer.Off: "skipped", transfer.Filling: "copying", transfer.Retrying: "retrying", transfer.OnDemand: "on_demand",
	transfer.Done: "done", transfer.Partial: "partial", transfer.Failed: "failed",
}

func (c *Control) snapshotStats(f *figures) {
	if c.Load == nil {
		return
	}
	load, save := c.Load.Progress(), c.Save.Load()
	state, progress := "idle", 0.0
	if load.Active() {
		state, progress = "loading", load.Share()
	} else if save != nil {
		state, progress = "saving", save.Progress()
	}
	f.add("snapshot_", "state", state, "loading", bit(load.Active()), "saving", bit(save != nil), "progress", fmt.Sprintf("%.4f", progress),
		"items", load.Items.Load(), "fetches", load.Fetches.Load(), "damaged_blocks", load.Errors.Load(), "left_out", load.LeftOut.Load(),
		"age", int64(c.Load.Age.Seconds()))
}

func (c *Control) warmStats(f *figures) {
	if c.Config.WarmFrom == "" {
		return
	}
	p := new(transfer.Progress)
	if c.Warming != nil {
		p = c.Warming.Progress()
	}
	state := p.State()
	f.add("warm_", "state", warmStates[state], "reason", cmp.Or(p.Reason(), "none"), "active", bit(p.Active()), "done", bit(state == transfer.Done),
		"progress", fmt.Sprintf("%.4f", p.Share()), "items", p.Items.Load(), "fetches", p.Fetches.Load(), "skipped", p.LeftOut.Load(), "errors", p.Errors.Load())
}
