package transfer

import (
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/mailbox"
)

// Exchange is a run of one connection's requests that another server is to carry out. It goes
// back to Owner with its slots done, or with them waiting for their turn if the cache has the truth again.
type Exchange struct {
	Owner  *mailbox.Mailbox
	Client uint64
	Slots  []partition.Slot
	// Start is the first pieces of the first slot's value.
	Start [][]byte
	// Replies holds the values of the results.
	Replies []byte
}
