package health

import "time"

// Counter is a count of events that should not happen.
type Counter uint8

// The counters.
const (
	PartitionFailures Counter = iota
	RejectedConnections
	AcceptFailures
	RefusedStores
	OversizeStores
	MemoryRefusals
	ClosedClients
	FailedLogins
	DroppedHolds
	FlashErrors
	RelayErrors
	SourceRefusals
	FetchErrors
	ReplicaStalls
	counters
)

// Figures is all that the conditions depend on, at one moment.
type Figures struct {
	Uptime     time.Duration
	Counts     [counters]uint64
	Gets, Hits uint64

	MaxConnections int
	Memory         int64
	// Evicts is false until an item has been evicted. A value that goes to flash is not.
	Evicts bool

	// P99 is of the requests of about the last minute, and EvictedAge is the p90 of the time for which evicted items had been unused.
	// Each is zero with too few samples.
	P99, EvictedAge time.Duration
	// MemorySaves is the share of the misses that twice the memory would save, and MemoryGain the same as a share of the gets.
	// Both are zero unless the advisor is sure of them.
	MemorySaves, MemoryGain float64
	// Flood describes any flood.
	Flood string

	// LostItems says why the server has started without the items of its last run, if it should have had them.
	LostItems                            string
	DamagedBlocks                        int64
	Loading, Rejoining                   bool
	Relaying, Copying, CopyFails, InPool bool
	SourceDown                           string // why
	WarmingIncomplete                    string // the reason
	ReloadFailure, UpgradeFailure        string
	// MissedWrites is other clients' writes to the old server since the cache was emptied, of which the last was MissedAgo.
	MissedWrites int64
	MissedAgo    time.Duration
	// Refilling is set for a node with replica_delay that was empty EmptiedAgo, and that no resize has filled since.
	Refilling  bool
	EmptiedAgo time.Duration
	// PoolWasInUse is false if the node's start may have been that of a new pool.
	PoolWasInUse bool
	// SnapshotObstacle says why a save would fail now.
	SnapshotObstacle string

	HasCertificate  bool
	CertificateLeft time.Duration

	// Address is where clients reach the server.
	Address string
	// HowToChange completes "Raise" or "Lower" for a key of the settings, as fits where that has come from.
	HowToChange func(key string) string
}
