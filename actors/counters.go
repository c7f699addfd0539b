package actors

import (
	"reflect"

	"tmcache/wire"
)

// traffic is what a connection counts. All fields are uint64.
type traffic struct {
	BytesRead, BytesWritten               uint64
	Commands, Stores, Deletes, Retrievals uint64
	MetaCommands, Flushes                 uint64
	AuthCommands, AuthErrors              uint64
	IdleKicks, BufferKicks, Yields        uint64
}

func (t *traffic) count(r *wire.Request) {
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

// addCounters adds up two structs that hold nothing but uint64 counters.
func addCounters[T any](total, part *T) {
	combine(reflect.ValueOf(total).Elem(), reflect.ValueOf(part).Elem(), 1)
}

// subtractCounters may wrap around, which a later addition undoes.
func subtractCounters[T any](total, part *T) {
	combine(reflect.ValueOf(total).Elem(), reflect.ValueOf(part).Elem(), -1)
}

func combine(total, part reflect.Value, sign int64) {
	if total.Kind() != reflect.Struct {
		total.SetUint(total.Uint() + part.Uint()*uint64(sign))
		return
	}
	for i := range total.NumField() {
		combine(total.Field(i), part.Field(i), sign)
	}
}
