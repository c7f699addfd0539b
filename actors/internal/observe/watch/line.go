package watch

import (
	"strconv"

	"tmcache/wire"
)

// Line is the fields of a line being put together.
type Line []byte

// Start begins a line of a type about a key, which is escaped as in a URI.
func (l Line) Start(kind string, key []byte) Line {
	l = append(append(append(l[:0], "type="...), kind...), " key="...)
	return wire.AppendURIKey(l, key)
}

// Text adds a field.
func (l Line) Text(name, value string) Line {
	return append(append(append(append(l, ' '), name...), '='), value...)
}

// Number adds a field.
func (l Line) Number(name string, value int64) Line {
	return strconv.AppendInt(l.Text(name, ""), value, 10)
}
