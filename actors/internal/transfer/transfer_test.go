package transfer_test

import (
	"testing"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/changes"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
	"tmcache/actors/internal/transfer"
)

// pipe is a sink that gives what it gets to another cache.
type pipe struct{ transfer.Intake }

func (*pipe) Long(*record.Record, [][]byte, *record.Block) {}

func (p *pipe) Put(_ uint32, block record.Block, _ [][]byte) {
	records, _ := block.Records(nil)
	_ = p.Intake.Put(records)
}

func newIntake(t *testing.T) transfer.Intake {
	clock := new(rig.Clock)
	pool, c := rig.Partitions(t, clock, "--partitions", "1")
	return transfer.Intake{Cache: &transfer.Cache{Config: c, Clock: clock, Partitions: pool}, Progress: new(transfer.Progress), How: cache.Early}
}

func TestASenderWalksAndThenFollowsUntilAFlush(t *testing.T) {
	from, to := newIntake(t), &pipe{newIntake(t)}
	put := func(key string) { rig.Check(t, from.Put([]record.Record{{Kind: record.Item, Key: []byte(key)}})) }
	put("before")
	s := transfer.Sender{Partition: from.Partitions.Mailboxes[0], Sink: to}
	s.Causes = changes.Arrived
	s.Ask(partition.Begin)
	for s.LeastWorth = 0; s.Position < store.WalkEnd && s.Walk(); {
	}
	put("after")
	if !s.Follow() || to.Progress.Items.Load() != 2 {
		t.Errorf("%d items have come", to.Progress.Items.Load())
	}
	from.Partitions.Ask(&partition.Flush{At: 1})
	if s.Follow() {
		t.Error("the flush goes unnoticed")
	}
}
