//go:build !linux

package transport

import (
	"net"
	"runtime"
)

// Loops stands in for the event loops, which only Linux has.
type Loops struct{}

// NewLoops returns no loops.
func NewLoops(int) (*Loops, error) { return nil, nil }

// Adopt serves conn on a goroutine.
func (*Loops) Adopt(conn net.Conn) Transport { return newStream(conn) }

// GiveWay lets other goroutines run.
func GiveWay() { runtime.Gosched() }

// Close does nothing.
func (*Loops) Close() {}
