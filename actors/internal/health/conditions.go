package health

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// Severity is how bad a condition is.
type Severity string

// The severities. Info leaves the server healthy.
const (
	Critical Severity = "critical"
	Warning  Severity = "warning"
	Info     Severity = "info"
)

const (
	// An event, such as a refused store, holds its condition for eventHolds. That bridges the pauses of a trouble that goes on.
	eventHolds = 30 * time.Second
	// A loss of items holds for lossHolds, in which a cache is mostly filled again.
	lossHolds = 15 * time.Minute

	hitRatioFall   = 0.15
	youngAge       = time.Minute
	slowSpan       = time.Minute // before that, the p99 is of a few requests that have waited for the start
	slowRequest    = 20 * time.Millisecond
	certificateEnd = 14 * 24 * time.Hour
	largeGain      = 0.1
	lastingGain    = 0.07 // the estimate wavers by a few points
)

// condition is one thing that can be wrong.
type condition struct {
	name     string
	severity Severity
	// unready has /readyz fail.
	unready bool
	// summary is true while it holds and afterwards. begins and ends are for the manual.
	summary, begins, ends string
	// advice says what to do. A key of the settings in braces stands for the way to change that, and ADDRESS for the server's.
	advice string
	// ofMove has a node of a pool give poolAdvice instead, since a resize takes its steps.
	ofMove bool
	// alert, unless it is empty, is the alert's name. That fires once the condition has held for alertAfter.
	alert      string
	alertAfter time.Duration

	// A condition on events has their counter and their name. The last event holds it for holds, which by default is eventHolds.
	// cured, unless it is nil, can end it sooner.
	counter Counter
	events  string
	holds   time.Duration
	cured   func(v *view) bool
	// Any other has a function, which returns what is wrong or nothing.
	finds func(v *view) string
}

const poolAdvice = "In a pool, the old server is the proxy that warm_from names. See to that and to the other nodes, and run tmcache pool resize again."

// conditions is the one list. The worst come first.
var conditions = []condition{
	{
		name: "relay_is_down", severity: Critical, ofMove: true, unready: true, alert: "TmcacheRelayFails",
		summary: "The old server did not answer while requests were relayed to it", begins: "The source does not answer in the phase `relay`.", ends: "It answers, or the phase changes.",
		advice: "See to the old server, or to the way and the account by which this one reaches it. If it has gone for good, cut over to an empty cache: tmcache warm copy --force --server ADDRESS",
		finds: func(v *view) string {
			return when(v.Relaying && v.SourceDown != "", "Relayed requests fail, since the old server cannot be used: %s", v.SourceDown)
		},
	},
	{
		name: "relay_errors", severity: Critical, ofMove: true, alert: "TmcacheRelayErrors", counter: RelayErrors, events: "request",
		summary: "Relayed requests have failed", begins: "A relayed request gets no answer, or a proxy's `backend failure`.", ends: "The phase changes, or none fails for 30 seconds.",
		advice: "Check the old server, and the network to it.",
		cured:  func(v *view) bool { return !v.Relaying },
	},
	{
		name: "old_server_refuses", severity: Critical, alert: "TmcacheOldServerRefuses", counter: SourceRefusals, events: "refusal",
		summary: "The old server has turned away connections or stores while requests were relayed to it", begins: "The source is at its `-c`, or refuses a store for lack of memory.",
		advice: "Raise its -c, since each client here has a connection to it. Under -M, raise its -m.",
	},
	{
		name: "partition_failed", severity: Critical, alert: "TmcachePartitionFailed", counter: PartitionFailures, events: "failure",
		summary: "A partition has failed, and has lost its items", begins: "A partition panics.",
		advice: "It serves again by itself. Report the stack trace from the log.",
	},
	{
		name: "rejects_connections", severity: Critical, alert: "TmcacheRejectsConnections", counter: RejectedConnections, events: "connection",
		summary: "Clients have been turned away at the limit on connections", begins: "A connection is refused.", ends: "The limit is raised, or none is refused for 30 seconds.",
		advice: "Raise {max_connections}.",
		cured:  func(v *view) bool { return v.MaxConnections > v.history.beforeEvent.MaxConnections },
	},
	{
		name: "cannot_accept", severity: Critical, alert: "TmcacheCannotAccept", counter: AcceptFailures, events: "failure",
		summary: "New clients have had to wait, since the system let the server accept none", begins: "An accept fails, as at the limit on open files.",
		advice: "Raise the limit on open files (ulimit -n, LimitNOFILE), and restart. The log has the error.",
	},
	{
		name: "refuses_stores", severity: Critical, alert: "TmcacheRefusesStores", counter: RefusedStores, events: "store",
		summary: "Stores have been refused for lack of memory", begins: "A store gets `out of memory`, as under `-M`.", ends: "The memory is raised, or none is refused for 30 seconds.",
		advice: "Raise {memory}. The command cache_memlimit raises it at once, but only until the server is stopped.",
		cured:  func(v *view) bool { return v.Memory > v.history.beforeEvent.Memory },
	},
	{
		name: "old_server_is_written", severity: Critical, alert: "TmcacheOldServerIsWritten",
		summary: "Other clients wrote to the old server after the cut-over, which left stale values here", begins: "The source counts a write that was not tmcache's.",
		ends:   "With a `flush_all` that has no delay, on going back, or 15 minutes after the last.",
		advice: "Move those clients here. The log names those that stay connected. Once this count has stood still for ten seconds, send flush_all.",
		finds: func(v *view) string {
			return when(v.MissedWrites > 0 && v.MissedAgo < lossHolds, "Other clients have written to the old server since the cut-over, so this one has stale values: %s, the latest %s ago",
				count(uint64(v.MissedWrites), "write"), spell(v.MissedAgo))
		},
	},
	{
		name: "lost_items", severity: Warning, alert: "TmcacheLostItems",
		summary: "The server started without the items of its last run", begins: "With `snapshot`, the last run has not stopped cleanly, or its snapshot is refused. Or it has crashed after a cut-over, or handed over without a snapshot.", ends: "After 15 minutes, or once it relays.",
		advice: "Expect misses while it fills. The logs tell the cause. Items are kept only with a snapshot, by SIGTERM or SIGUSR2, and with time to save.",
		finds: func(v *view) string {
			v.history.relayed = v.history.relayed || v.Relaying // the items were in the old server
			return when(v.LostItems != "" && !v.history.relayed && v.Uptime < lossHolds, "The server started empty %s ago, because %s", spell(v.Uptime), v.LostItems)
		},
	},
	{
		name: "damaged_snapshot", severity: Warning, alert: "TmcacheDamagedSnapshot",
		summary: "The snapshot had damaged blocks, whose items are lost", begins: "A load finds a damaged block.", ends: "After 15 minutes.",
		advice: "Expect some misses. Check the drive that has the snapshot.",
		finds: func(v *view) string {
			return when(v.isNews(v.DamagedBlocks > 0), "The snapshot had %s, whose items are lost", count(uint64(v.DamagedBlocks), "damaged block"))
		},
	},
	{
		name: "cannot_save", severity: Warning, alert: "TmcacheCannotSave", alertAfter: time.Minute,
		summary: "A save of the snapshot would probably have failed", begins: "The snapshot's folder is gone or cannot be written, another file has its name, or its drive may have too little room.", ends: "Within two seconds of the cure.",
		advice: "Restore the folder, move the other file, or make room on the drive. Until then a stop can lose all items, and an upgrade can fail.",
		finds: func(v *view) string {
			return when(v.SnapshotObstacle != "", "A save of the snapshot would probably fail, since %s", v.SnapshotObstacle)
		},
	},
	{
		name: "upgrade_failed", severity: Warning, alert: "TmcacheUpgradeFailed",
		summary: "An upgrade failed, so the old program went on", begins: "A hand-over after SIGUSR2 fails.", ends: "One succeeds.",
		advice: "Correct the cause, which the log has too, and send SIGUSR2 again.",
		finds: func(v *view) string {
			return when(v.UpgradeFailure != "", "The upgrade has failed, so the old program still runs with its old settings: %s", v.UpgradeFailure)
		},
	},
	{
		name: "reload_failed", severity: Warning, alert: "TmcacheReloadFailed",
		summary: "The settings, certificates or accounts could not be read again", begins: "A reload fails.", ends: "One succeeds.",
		advice: "Correct the cause, which the log has too. Certificates and accounts are then read with no signal. For the settings, send SIGHUP.",
		finds: func(v *view) string {
			return when(v.ReloadFailure != "", "The last reload has failed, and has changed nothing: %s", v.ReloadFailure)
		},
	},
	{
		name: "old_server_is_down", severity: Warning, ofMove: true, alert: "TmcacheOldServerIsDown", alertAfter: time.Minute,
		summary: "The old server did not answer after the cut-over", begins: "The source does not answer in the phase `copy`, or the copy from it fails.", ends: "It works again, or the move ends.",
		advice: "See to the old server, or to the way and the account by which this one reaches it. If it has gone for good, end the move: tmcache warm off --force --server ADDRESS",
		finds: func(v *view) string {
			return cmp.Or(
				when(v.Copying && v.SourceDown != "", "Requests for keys that have not been copied miss or fail, since the old server cannot be used: %s", v.SourceDown),
				when(!v.Relaying && v.SourceDown != "", "There is no way back for now, since the old server cannot be used: %s", v.SourceDown),
				when(v.CopyFails, "The copy from the old server fails, and is being tried again"))
		},
	},
	{
		name: "fetches_fail", severity: Warning, ofMove: true, alert: "TmcacheFetchesFail", counter: FetchErrors, events: "error",
		summary: "Items could not be fetched from the old server", begins: "A fetch for a client fails in the phase `copy`, as when a node behind a proxy has died.",
		advice: "See to the old server, and to any nodes behind it. Until then, requests for the keys that have not been copied miss or fail.",
	},
	{
		name: "warming_incomplete", severity: Warning, ofMove: true, alert: "TmcacheWarmingIncomplete",
		summary: "The warming left items behind", begins: "The copy ends as `partial` or `failed`.", ends: "After 15 minutes, or on going back.",
		advice: "Expect misses while the cache fills.",
		finds: func(v *view) string {
			return when(v.isNews(v.WarmingIncomplete != ""), "The warming has left items behind: %s", v.WarmingIncomplete)
		},
	},
	{
		name: "replica_stalled", severity: Warning, alert: "TmcacheReplicaStalled", counter: ReplicaStalls, events: "stall",
		summary: "This replica has stalled, and has emptied itself", begins: "A node with `replica_delay` is paused for over half a second.",
		advice: "Check its host for swapping, pauses and a lack of processor time.",
	},
	{
		name: "replica_refills", severity: Warning, alert: "TmcacheReplicaRefills",
		summary: "This replica was filling from empty, so some keys had one copy", begins: "A node with `replica_delay` serves after a stall, a flush, or a restart in a pool that it knows to be in use.", ends: "After 15 minutes, or once a resize has given it its share.",
		advice: "Restart no node of the other zone until your locks and sessions have been set again. Reads do not restore a copy.",
		finds: func(v *view) string {
			return when(v.refills() && v.PoolWasInUse, "This replica was empty %s ago, so the keys that have not been set since have no copy in its zone", spell(v.EmptiedAgo))
		},
	},
	{
		name: "refuses_large_values", severity: Warning, alert: "TmcacheRefusesLargeValues", counter: OversizeStores, events: "store",
		summary: "Values have been refused as too large", begins: "A store gets `object too large`.",
		advice: "Store smaller values, or raise {max_item_size}.",
	},
	{
		name: "memory_refused", severity: Warning, alert: "TmcacheMemoryRefused", counter: MemoryRefusals, events: "refusal",
		summary: "The system has refused memory, so the cache evicts below its limit", begins: "An allocation fails.", ends: "The memory is changed.",
		advice: "Restart with a higher limit on the process, or lower {memory}.",
		holds:  math.MaxInt64, // the cache stays at what it had
		cured:  func(v *view) bool { return v.Memory != v.history.beforeEvent.Memory },
	},
	{
		name: "closes_stalled_clients", severity: Warning, alert: "TmcacheClosesStalledClients", counter: ClosedClients, events: "client",
		summary: "Clients that had stalled have been closed, to free their buffers", begins: "A client is closed for `buffer_memory`.",
		advice: "Look for clients that do not read their replies, or raise {buffer_memory}.",
	},
	{
		name: "logins_fail", severity: Warning, alert: "TmcacheLoginsFail", counter: FailedLogins, events: "login",
		summary: "Logins have failed", begins: "A client closes after a wrong user or password.",
		advice: "Compare the clients' accounts with auth_file.",
	},
	{
		name: "drops_holds", severity: Warning, alert: "TmcacheDropsHolds", counter: DroppedHolds, events: "hold",
		summary: "Holds from delete with a time have ended early", begins: "There are more holds than `max_holds`.",
		advice: "Raise {max_holds}.",
	},
	{
		name: "flash_fails", severity: Warning, alert: "TmcacheFlashFails", counter: FlashErrors, events: "error",
		summary: "Reads or writes of the flash file have failed", begins: "A read or a write fails, or a record is damaged.",
		advice: "Check the drive and its free space.",
	},
	{
		name: "flooded", severity: Warning, alert: "TmcacheFlooded", alertAfter: 2 * time.Minute,
		summary: "A flood of sets that nobody read held half of the cache", begins: "There is a [flood](#floods).", ends: "Within half a minute of its last eviction.",
		advice: "Stop them at the sender, or shorten their TTL. If they are jobs that will be read, give them more memory with cache_memlimit instead.",
		finds: func(v *view) string {
			return when(v.Flood != "" && v.Evicts, "A flood of sets that nobody reads holds half of the cache: %s", v.Flood)
		},
	},
	{
		name: "evicts_young_items", severity: Warning, alert: "TmcacheEvictsYoungItems", alertAfter: 15 * time.Minute,
		summary: "Items in use were evicted for lack of memory", begins: "Nine in ten evicted items were used within a minute, and the advisor says that more memory helps.", ends: "Either no longer holds.",
		advice: "Raise {memory}. The command cache_memlimit raises it at once, but only until the server is stopped.",
		finds: func(v *view) string {
			return when(v.EvictedAge > 0 && v.EvictedAge < youngAge && v.MemorySaves > 0 && v.Flood == "",
				"Most evicted items were used within the last minute, and twice the memory would save about %.0f%% of the misses", 100*v.MemorySaves)
		},
	},
	{
		name: "hit_ratio_falls", severity: Warning, alert: "TmcacheHitRatioFalls", alertAfter: 2 * time.Minute,
		summary: "The hit ratio fell by over 15 points", begins: "The last 5 minutes have 15 points fewer hits than the 10 before.", ends: "The ratio recovers, or has been that low for some 10 minutes.",
		advice: "See why gets miss, on the page or in stats misses.",
		finds: func(v *view) string {
			before, lately := v.hitRatios()
			return when(lately < before-hitRatioFall, "The hit ratio of the last 5 minutes is %.0f%%, against %.0f%% before", 100*lately, 100*before)
		},
	},
	{
		name: "is_slow", severity: Warning, alert: "TmcacheIsSlow", alertAfter: 10 * time.Minute,
		summary: "One request in a hundred took over 20 ms", begins: "The p99 of about the last minute is over 20 ms, once the server has run for that long.", ends: "It is below that.",
		advice: "Check the load on the processors, and on any flash drive.",
		finds: func(v *view) string {
			return when(v.P99 > slowRequest && v.Uptime >= slowSpan, "One request in a hundred has taken over %d ms in the last minute", slowRequest.Milliseconds())
		},
	},
	{
		name: "certificate_ends", severity: Warning, alert: "TmcacheCertificateEnds",
		summary: "The certificate had under 14 days left", begins: "A certificate in the chain has under 14 days left.", ends: "It is renewed.",
		advice: "Renew it. tmcache reads the new files by itself.",
		finds: func(v *view) string {
			if v.HasCertificate && v.CertificateLeft <= 0 {
				return "The certificate has expired"
			}
			return when(v.HasCertificate && v.CertificateLeft < certificateEnd, "The certificate ends in %s", spell(v.CertificateLeft))
		},
	},
	{
		name: "needs_memory", severity: Info, alert: "TmcacheNeedsMemory", alertAfter: 6 * time.Hour,
		summary: "Twice the memory would have added ten points of hits", begins: "The advisor says that twice the memory adds ten points of hits.", ends: "It says under seven.",
		advice: "If the machine has room, raise {memory}.",
		finds: func(v *view) string {
			goesOn := v.history.holds && v.MemoryGain >= lastingGain
			return when(v.MemoryGain > largeGain || goesOn, "Twice the memory would add about %.0f points of hits", 100*v.MemoryGain)
		},
	},
	{
		name: "replica_is_new", severity: Info,
		summary: "This replica had started empty, perhaps in a pool that was in use", begins: "A node with `replica_delay` finds no state file, and gets no request during its delay.", ends: "After 15 minutes, or once a resize has given it its share.",
		advice: "In a new pool, do nothing. Otherwise restart no node of the other zone until your locks and sessions have been set again.",
		finds: func(v *view) string {
			return when(v.refills() && !v.PoolWasInUse, "This replica started empty %s ago, so any older keys of the pool have no copy in its zone", spell(v.EmptiedAgo))
		},
	},
	{
		name: "loading", severity: Info, unready: true,
		summary: "The snapshot was loading", begins: "A snapshot loads.", ends: "It has loaded.", advice: "Wait.",
		finds: func(v *view) string { return when(v.Loading, "The snapshot is loading") },
	},
	{
		name: "rejoining", severity: Info, unready: true,
		summary: "The replica did not serve yet", begins: "A replica has started or stalled.", ends: "After `replica_delay`.", advice: "Wait.",
		finds: func(v *view) string { return when(v.Rejoining, "The replica does not serve yet") },
	},
}

// refills reports whether a replica serves, and has lately been empty.
func (v *view) refills() bool {
	return v.Refilling && !v.Rejoining && !v.Relaying && !v.Copying && v.EmptiedAgo < lossHolds
}

func when(holds bool, format string, args ...any) string {
	if !holds {
		return ""
	}
	return fmt.Sprintf(format, args...)
}
