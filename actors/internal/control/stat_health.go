package control

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/health"
	"tmcache/actors/internal/insight"
	"tmcache/actors/internal/move"
	"tmcache/actors/internal/relay"
	"tmcache/actors/internal/steward"
	"tmcache/actors/internal/transfer"
	"tmcache/config"
	"tmcache/policies/advisor"
)

// Health is what the conditions need beside the actors' figures.
type Health struct {
	// These have the error of the last try, or nil. The files of certificates and accounts are also read without the settings.
	SettingsFailure, CredentialsFailure, UpgradeFailure atomic.Pointer[error]
	Origins                                             atomic.Pointer[config.Origins]
	// SnapshotSpace is nil while that is not known.
	SnapshotSpace atomic.Pointer[snapshot.Space]

	mu      sync.Mutex
	monitor *health.Monitor
	verdict atomic.Value
}

func describeFailure(failure *atomic.Pointer[error]) string {
	if err := failure.Load(); err != nil && *err != nil {
		return strings.Join(strings.Fields((*err).Error()), " ")
	}
	return ""
}

func (h *Health) reloadFailure() string {
	return cmp.Or(describeFailure(&h.SettingsFailure), describeFailure(&h.CredentialsFailure))
}

// CheckHealth brings the conditions up to date, and returns them.
func (c *Control) CheckHealth() []health.Status {
	h := c.Health
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.monitor == nil {
		h.monitor = health.NewMonitor(c.Log)
	}
	all := h.monitor.Update(c.healthFigures())
	h.verdict.Store(health.Verdict(all))
	return all
}

// lastVerdict is at most a few seconds old.
func (c *Control) lastVerdict() any { return cmp.Or(c.Health.verdict.Load(), any(health.Verdict(nil))) }

func (c *Control) healthStats(f *figures) {
	all := c.CheckHealth()
	f.add("", "status", health.Verdict(all))
	for _, s := range all {
		f.add(s.Name+":", "state", s.State, "severity", s.Severity)
		if s.State != health.Clear {
			f.add(s.Name+":", "unready", bit(s.Unready && s.State == health.Now), "seconds_ago", int(s.Ago.Seconds()), "text", s.Text, "advice", s.Advice)
		}
	}
}

func (c *Control) healthFigures() health.Figures {
	now := c.Clock.Now()
	f := health.Figures{
		Uptime: time.Duration(now.Now) * time.Millisecond, MaxConnections: int(c.Listener.MaxClients.Load()),
		ReloadFailure: c.Health.reloadFailure(), UpgradeFailure: describeFailure(&c.Health.UpgradeFailure), Rejoining: c.Replica.Rejoining(),
		Address: c.Listener.Addresses()[0].String(),
	}
	if origins := c.Health.Origins.Load(); origins != nil {
		f.HowToChange = origins.HowToChange
	}
	if c.Config.TLS {
		f.HasCertificate = true
		f.CertificateLeft = c.Listener.ChainEnd().Sub(time.UnixMilli(now.Unix(now.Now)))
	}
	c.addCounts(&f)
	c.addEstimates(&f)
	c.addTransfers(&f)
	return f
}

func (c *Control) addCounts(f *health.Figures) {
	u, clients := c.usage(), c.Listener.Totals()
	n := &u.Counters
	f.Gets = n.Gets.Hits + n.Gets.Misses
	f.Hits = n.Gets.Hits
	f.Evicts = n.Evictions > 0
	if space := c.Health.SnapshotSpace.Load(); space != nil {
		f.SnapshotObstacle = obstacleIn(space, int64(u.ItemBytes), int64(u.Items))
	}
	f.Counts[health.FailedLogins] = clients.Traffic.AuthErrors
	f.Counts[health.PartitionFailures] = u.Restarts
	f.Counts[health.RejectedConnections] = clients.Rejected
	f.Counts[health.AcceptFailures] = c.Listener.AcceptFailures.Load()
	f.Counts[health.ClosedClients] = clients.Traffic.BufferKicks
	f.Counts[health.RefusedStores] = n.StoreNoMemory
	f.Counts[health.OversizeStores] = n.StoreTooLarge
	f.Counts[health.MemoryRefusals] = n.Refusals
	f.Counts[health.DroppedHolds] = n.HoldsDropped
	if c.Volume != nil {
		v := c.Volume.Figures()
		f.Counts[health.FlashErrors] = v.BadRecords + v.ReadErrors + v.WriteErrors + c.Flash.Aborted.Load()
	}
	if c.Replica != nil {
		f.Counts[health.ReplicaStalls] = uint64(c.Replica.Stalls())
		if n.Refused > 0 || c.Move != nil && c.Move.RanBefore() {
			c.Replica.InUse()
		}
		f.EmptiedAgo, f.Refilling, f.PoolWasInUse = c.Replica.EmptiedAgo()
	}
}

// obstacleIn says why a snapshot of some items may not be saved, or nothing.
func obstacleIn(space *snapshot.Space, bytes, items int64) string {
	// A record's head is some 8 bytes longer than an item's. The margin is for the blocks and their index.
	const perItem, margin, mib = 10, 1.05, 1 << 20
	needed := margin * float64(bytes+perItem*items)
	switch {
	case space.Err != nil:
		return space.Err.Error()
	case float64(space.Bytes) < needed:
		return fmt.Sprintf("its drive has %.1f MiB free, and it can take %.1f MiB", float64(space.Bytes)/mib, needed/mib)
	}
	return ""
}

func (c *Control) addEstimates(f *health.Figures) {
	var m insight.Describe
	c.Insight.Ask(&m)
	if m.Latency.Recent.Count() >= enough {
		f.P99 = time.Duration(m.Latency.Recent.Quantile(0.99) * float64(time.Microsecond))
	}
	if m.Ages.Recent.Count() >= enough {
		f.EvictedAge = max(time.Duration(m.Ages.Recent.Quantile(0.9)*float64(time.Second)), time.Second)
	}
	f.Flood = describeFlood(m.Flood, c.Config.AdminKeys && !c.Config.DisableDumping)
	state := c.describe()
	f.Memory = state.Limit
	if doubled := c.doubling(state.Advice); doubled.Advice == advisor.MemoryHelps {
		f.MemorySaves = doubled.Saved
		f.MemoryGain = doubled.Gain
	}
}

// doubling judges twice the memory. The advisor's simulations evict, and know neither flash nor another zone.
func (c *Control) doubling(report *steward.Advice) advisor.Doubling {
	if report == nil || c.Config.DisableEvictions || c.Volume != nil || c.Replica != nil {
		return advisor.Doubling{Advice: advisor.MemoryUnclear}
	}
	return report.Memory(c.Config.Tuning.Bytes)
}

func describeFlood(flood *insight.Flood, withKind bool) string {
	if flood == nil {
		return ""
	}
	text := fmt.Sprintf("%.0f a second", math.Ceil(flood.SetsPerSecond))
	if withKind {
		text += " of the kind " + cmp.Or(printable(flood.Kind), "(other)")
	}
	text += pick(flood.TTL < 0, ", with no TTL", fmt.Sprintf(", with a TTL of %d s", flood.TTL))
	if len(flood.Hosts) > 0 {
		text += ", from " + strings.ReplaceAll(hostList(flood.Hosts), ",", ", ")
	}
	if more := flood.HostCount - len(flood.Hosts); more > 0 {
		text += fmt.Sprintf(" and %d more hosts", more)
	}
	return text
}

func (c *Control) addTransfers(f *health.Figures) {
	if c.Load != nil {
		f.LostItems = c.Load.Lost
		f.Loading = c.Load.Progress().Active()
		f.DamagedBlocks = c.Load.Progress().Errors.Load()
	}
	if c.HandedOverEmpty && c.Replica == nil {
		f.LostItems = cmp.Or(f.LostItems, "the last one has handed over without a snapshot")
	}
	if missed := c.MissedWrites(); missed != nil {
		now := c.Clock.Now()
		f.MissedWrites = missed.Count
		f.MissedAgo = time.Duration(now.Unix(now.Now)-missed.LastMillis) * time.Millisecond
	}
	if c.Move == nil {
		return
	}
	watched, warming := c.Move.Figures(), c.Move.Warming()
	f.Relaying = c.Move.Phase() == move.Relay
	if watched.Down {
		f.SourceDown = watched.Failure.Error()
	}
	f.Counts[health.SourceRefusals] = uint64(watched.Refusals)
	if c.Move.Phase() == move.Copy && watched.Stale && warming.State() == transfer.Off && !c.Load.Restores() {
		f.LostItems = cmp.Or(f.LostItems, warming.Reason())
	}
	f.Counts[health.FetchErrors] = uint64(warming.Unanswered.Load())
	f.CopyFails = c.Move.Phase() == move.Copy && warming.State() == transfer.Retrying
	f.InPool = c.inPool()
	f.Copying = c.Move.Phase() == move.Copy && warming.Active()
	if warming.State() > transfer.Done {
		f.WarmingIncomplete = warming.Reason()
	}
	if r := c.Move.Relay; r != nil {
		f.Counts[health.RelayErrors] = r.Count(relay.Failures)
	}
}
