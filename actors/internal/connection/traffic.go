package connection

import (
	"tmcache/wire"
)

// Traffic is what a connection counts.
type Traffic struct {
	BytesRead, BytesWritten               uint64
	Commands, Stores, Deletes, Retrievals uint64
	MetaCommands, Flushes                 uint64
	AuthCommands, AuthErrors              uint64
	IdleKicks, BufferKicks, Yields        uint64
}

func (t *Traffic) count(r *wire.Request) {
	if r.Has(wire.Continued) {
		return
	}
	t.Commands++
	switch {
	case r.Op == wire.Get && r.Has(wire.WantValue|wire.Claim):
		t.Retrievals++
	case r.Op.Stores():
		t.Stores++
	case r.Op == wire.Delete:
		t.Deletes++
	case r.Op == wire.Flush:
		t.Flushes++
	}
	if r.IsMeta() {
		t.MetaCommands++
	}
}

func (t *Traffic) moved() uint64 { return t.BytesRead + t.BytesWritten }

func (t *Traffic) counters() [13]*uint64 {
	return [...]*uint64{
		&t.BytesRead, &t.BytesWritten, &t.Commands, &t.Stores, &t.Deletes, &t.Retrievals, &t.MetaCommands,
		&t.Flushes, &t.AuthCommands, &t.AuthErrors, &t.IdleKicks, &t.BufferKicks, &t.Yields,
	}
}

// AddGrowth adds what a connection has counted between two of its reports.
func (t *Traffic) AddGrowth(before, after *Traffic) {
	was := before.counters()
	is := after.counters()
	for i, total := range t.counters() {
		*total += *is[i] - *was[i]
	}
}
