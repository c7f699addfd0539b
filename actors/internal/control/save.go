package control

import (
	"fmt"
	"io"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/partition"
)

// drainRounds is the number of equal steps in which partitions are emptied side
// by side, and so how finely a snapshot orders their items against each other.
const drainRounds = 256

// Save empties the partitions into a snapshot. No client may be left.
func (c *Control) Save(file *snapshot.File) error {
	start := time.Now()
	if err := file.Save(c.writeSnapshot); err != nil {
		return fmt.Errorf("cannot save the snapshot %s: %w", c.Config.Snapshot, err)
	}
	c.Log.Info("saved the snapshot", "took", time.Since(start).Round(time.Millisecond))
	return nil
}

func (c *Control) writeSnapshot(out io.Writer) error {
	now := c.Clock.Now()
	version := uint32(snapshot.PlainVersion)
	state := snapshot.Record{Kind: snapshot.State}
	counts := make([]int, c.Config.Partitions)
	m := partition.Drain{Block: new(snapshot.Block)}
	c.measure(func(index int, m *partition.Measure) {
		state.CAS, state.Deadline = max(state.CAS, m.LastCAS), max(state.Deadline, now.Unix(m.FlushAt))
		counts[index] = int(m.Usage.Items)
		if m.Usage.Packing.Items > 0 {
			version = snapshot.Version
		}
	})
	m.Numbers = c.addReferences(m.Block)
	if len(*m.Block) > 0 {
		version = snapshot.Version
	}
	w, err := snapshot.NewWriter(out, version, now.Unix(now.Now))
	for left := drainRounds - 1; left >= -1; left-- {
		for index := 0; index < len(counts) && err == nil; index++ {
			m.Keep = counts[index] * left / drainRounds
			m.Holds = left < 0
			err = c.drain(index, &m, w)
		}
	}
	if err != nil {
		return err
	}
	m.Block.Add(state, 0)
	if err = w.Write(m.Block); err != nil {
		return err
	}
	return w.End()
}

// addReferences adds what items refer to: the dictionaries, whose numbers it returns, and the state of the flash files.
func (c *Control) addReferences(block *snapshot.Block) map[*pack.Dictionary]uint8 {
	numbers := map[*pack.Dictionary]uint8{}
	all := c.dictionaries()
	for i, d := range all[:min(len(all), pack.MaxID)] {
		numbers[d] = uint8(i + 1)
		copy(block.Add(snapshot.Record{Kind: snapshot.Dictionary, Flags: uint32(i + 1)}, len(d.Content())), d.Content())
	}
	if c.Volume == nil {
		return numbers
	}
	states, err := c.Volume.Seal()
	if err != nil {
		c.Log.Warn("some of the items on flash may be lost", "error", err)
	}
	for number, state := range states {
		copy(block.Add(snapshot.Record{Kind: snapshot.Flash, Flags: uint32(number)}, len(state)), state)
	}
	return numbers
}

// drain has a partition add to the block until it is done.
func (c *Control) drain(index int, m *partition.Drain, w *snapshot.Writer) (err error) {
	for m.Done = false; !m.Done && err == nil; {
		switch {
		case !c.Partitions.Mailboxes[index].Ask(m):
			err = errPartitionFailed
		case m.Value != nil:
			err = w.Write(m.Block, m.Value.Pieces...)
			m.Value.Return()
		case m.Block.Full():
			err = w.Write(m.Block)
		}
	}
	return err
}
