// Package partition is the actor that owns one range of key hashes, with its items,
// policy and timers. This file lists the messages that it accepts.
//
// A message that embeds mailbox.Call is a question: the partition fills in the
// fields below the blank line. The others say what comes back.
package partition

import (
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/changes"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/observe/monitor"
	"tmcache/actors/internal/observe/probe"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/policies/advisor"
	"tmcache/policies/kinds"
	"tmcache/wire"
)

// From a connection:
//
//	*Batch    requests; it goes back to its owner with results (batch.go)
//	*Loan     memory that was lent is given back; nothing comes back (loan.go)
//	*Reserve  below

// Reserve asks for room to receive a long value into, or for more of it if Room is
// set. It goes back to Owner. A receiver sends it too, as a question with no Owner.
type Reserve struct {
	mailbox.Call
	Owner *mailbox.Mailbox
	Hash  uint64
	Key   []byte
	Size  int
	How   cache.Arrival // without an Owner

	Room    *Loan
	Granted bool
}

// From the steward. Nothing comes back.
type (
	// SetPolicy starts the switch to a policy. One that is only Advised gives way to policies.Fair while the partition has several kinds of key.
	SetPolicy struct {
		Name    string
		Advised bool
	}
	// SetLimit gives the partition's part of the memory.
	SetLimit struct{ Bytes int64 }
	// SetSample chooses the keys whose accesses go to the steward in a Feed.
	SetSample struct{ Sample advisor.Sampling }
)

// SetDictionaries comes from the learner, and is as cache.SetDictionaries. A partition
// ignores it if it has been emptied since the report that had these Resets. A Holding goes back.
type SetDictionaries struct {
	Version, Resets uint64
	Active          []*pack.Dictionary
	Dissolve        *pack.Dictionary
}

// From the server, four times a second.
type (
	// Tick has the partition look at its timers and its loans, and report to the steward,
	// the learner and the insight actor.
	Tick struct{ mailbox.Call }
)

// From the lifecycle.
type (
	// Learned asks for what the policy has learned of the kinds.
	Learned struct {
		mailbox.Call

		Evidence *kinds.Evidence
	}
	// Inherit gives that of the last process. Nothing comes back.
	Inherit struct{ Evidence *kinds.Evidence }
)

// From control.
type (
	// Measure asks for the figures, and zeroes the counters if Reset is set.
	Measure struct {
		mailbox.Call
		Reset bool

		Usage            Usage
		Limit, MaxLimit  int64
		LastCAS, Changes uint64
		FlushAt          int64
		EvictedIdle      uint32
		Dictionaries     []*pack.Dictionary
	}
	// Flush removes, at a time, everything written until then. Cas values go on from AfterCAS.
	Flush struct {
		mailbox.Call
		At       int64
		AfterCAS uint64
		// BoundUntil, unless it is zero, is the time until which no touch extends the life of an item from before AfterCAS.
		BoundUntil int64
		Rewind     bool // cas values start over instead, which makes a test repeatable
		// ByClient has it refused while another server has the truth.
		ByClient bool

		Refused bool
	}
	// List passes a slice of the items to Visit, which must not wait, and moves the Cursor.
	List struct {
		mailbox.Call
		Visit func(wire.Listing)

		Cursor store.Cursor
	}
	// Survey passes a slice of a sample of the items to Visit, which must not wait, and moves At.
	Survey struct {
		mailbox.Call
		Visit func(cache.Sampled)

		At store.Survey
	}
	// Kinds asks for the gets of each kind of key.
	Kinds struct {
		mailbox.Call

		Gets map[string]monitor.KindGets // by name; added to
		// These count kinds that have lost their names too.
		Stampedes, StaleSets uint64
	}
	// SetDetail turns the counts of stats detail on or off.
	SetDetail struct {
		mailbox.Call
		On bool
	}
	// Detail asks for those counts.
	Detail struct {
		mailbox.Call

		Prefixes map[string]probe.Counts // added to
	}
	// DeletePrefixes deletes those of a slice of the items whose keys start with one of Prefixes.
	DeletePrefixes struct {
		mailbox.Call
		Prefixes *changes.Prefixes

		Cursor  store.Cursor
		Deleted map[string]int // by prefix; added to
	}
	// SetTap passes the accesses on some keys to Tap as well. A nil Tap ends that.
	SetTap struct {
		mailbox.Call
		Tap Tap
	}
)

// From a transfer.
type (
	// Send does one Step of sending the items elsewhere.
	Send struct {
		mailbox.Call
		Step              SendStep
		changes.Selection     // for Begin
		RecentPercent     int // likewise
		cache.Export

		Journaled int            // bytes of changed keys
		Emptied   bool           // since Begin; a mirror goes on after that
		Changed   changes.Taken  // after Changes
		Value     *Loan          // after Describe: that of Long, if it is lent
		Held      []record.Block // after Holds
	}
	// SetRelaying has the partition refuse every request, since another server has the truth, or no longer.
	SetRelaying struct {
		mailbox.Call
		On bool
	}
	// Rejoin empties the partition, and has it refuse every request until some time. Its cas values go on from AfterCAS.
	Rejoin struct {
		Until    int64
		AfterCAS uint64
	}
	// Receive is as cache.BeginReceiving. With no Bytes it ends that.
	Receive struct {
		mailbox.Call
		Bytes, Items int
		Weight       int64
	}
	// Sift leaves in Records those whose items the partition would take.
	Sift struct {
		mailbox.Call
		Records []Routed

		Unsure int  // keys that it refuses since it cannot know whether they have changed
		Ended  bool // it takes none any more
	}
	// Restore takes in records. Room, if set, has the start of the only record's value. A Limit
	// holds until the next store by a client, and Expected is the weight that is still to come.
	Restore struct {
		mailbox.Call
		Records         []Routed
		How             cache.Arrival
		Room            *Loan
		Limit, Expected int64
		From            *cache.Saved // nil for another server's

		Used            int64
		Stored, LeftOut int
		Ended           bool
	}
)

// From the partition itself, by way of another goroutine.
type (
	// work asks for a slice of background work.
	work struct{}
	// collected says that the runtime has given back so much heap.
	collected struct{ slack int64 }
)

// Recall is what a partition sends to a borrower that has kept a Loan for too long.
// Its other messages are a Batch or a Reserve going back, a Feed, a Holding and a probe.Report.
type Recall struct{}

// Holding tells the learner how many items each dictionary of a partition has.
type Holding struct {
	Partition int16
	Items     map[*pack.Dictionary]int
	Limit     int64
	// Version is that of the last SetDictionaries. Resets counts flushes and restarts.
	Version, Resets uint64
}

// Routed is a snapshot's record with the hash of its key.
type Routed struct {
	Hash   uint64
	Record *record.Record
}

// Usage is the figures of one partition, or the sum of all. All are uint64.
type Usage struct {
	Counters                          cache.Counters
	Packing                           cache.Packing
	Items, ItemBytes, Holds, Restarts uint64
	Pages, PageBytes, Overhead        uint64
	IndexBytes, Resizing, Lent        uint64
	FreeBytes                         uint64
}
