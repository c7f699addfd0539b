package steward

import (
	"slices"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
	"tmcache/actors/internal/scheduling/mailbox"
)

type told []any

func (t *told) Tell(message any) { *t = append(*t, message) }

func TestDecisionsReachThePartitionsAndOutlastAPanic(t *testing.T) {
	var box mailbox.Mailbox
	var partitions told
	rig.Supervise(t, func(parent actor.SpawnerContext) {
		box.Spawn(parent, New(rig.Config(t, "--advisor=false"), &partitions, rig.Log))
	})
	auto, state := Choose{Name: "auto"}, Describe{}
	for _, q := range []mailbox.Question{&Choose{Name: "lru", Trial: true}, &Choose{Name: "arc"}, &auto, &SetLimit{Limit: 30, Each: 10}} {
		box.Ask(q)
	}
	rig.Panic(&box)
	box.Ask(&state)
	if !slices.Equal(partitions, told{partition.SetPolicy{Name: "arc"}, partition.SetLimit{Bytes: 10}}) ||
		auto.Err == nil || state.Policy != "arc" || state.Auto || state.Limit != 30 || state.Switches != 1 {
		t.Errorf("told %v, with %+v", partitions, state)
	}
}
