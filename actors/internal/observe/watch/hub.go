// Package watch carries memcached's log lines from where things happen to the
// clients that watch them. While nobody does, it costs one atomic load.
package watch

import (
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// backlog is the bytes of lines that a watcher may fall behind by, and maxWatchers
	// how many there can be. Both are memcached's.
	backlog     = 256 << 10
	maxWatchers = 20
)

// Hub is a server's watchers. The zero value has none. It is safe for concurrent use,
// and its lock is held only to copy a line.
type Hub struct {
	wanted   atomic.Uint64
	mu       sync.Mutex
	watchers []*Watcher
	last     uint64 // number of a line
	line     []byte
}

// Watcher is one client's lines.
type Watcher struct {
	hub     *Hub
	streams uint64
	wake    func()
	lines   []byte
	taken   []byte
	skipped uint64
}

// Wants reports whether anyone watches any of some streams, as wire names them.
func (h *Hub) Wants(streams uint64) bool { return h.wanted.Load()&streams != 0 }

// Len returns the number of watchers.
func (h *Hub) Len() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.watchers)
}

// Join returns a new watcher, or nil if there are too many. wake is called when lines
// have come, and must not wait.
func (h *Hub) Join(streams uint64, wake func()) *Watcher {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.watchers) == maxWatchers {
		return nil
	}
	w := &Watcher{hub: h, streams: streams, wake: wake}
	h.watchers = append(h.watchers, w)
	h.wanted.Or(streams)
	return w
}

// Leave ends a watch.
func (w *Watcher) Leave() {
	h := w.hub
	wanted := uint64(0)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.watchers = slices.DeleteFunc(h.watchers, func(other *Watcher) bool { return other == w })
	for _, other := range h.watchers {
		wanted |= other.streams
	}
	h.wanted.Store(wanted)
}

// Publish gives the watchers of a stream a line with the given fields.
func (h *Hub) Publish(stream uint64, fields []byte) {
	now := time.Now().UnixMicro()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.last++
	line := strconv.AppendInt(append(h.line[:0], "ts="...), now/1e6, 10)
	point := len(line)
	line = strconv.AppendInt(line, 1e6+now%1e6, 10)
	line[point] = '.'
	line = strconv.AppendUint(append(line, " gid="...), h.last, 10)
	h.line = append(append(append(line, ' '), fields...), '\n')
	for _, w := range h.watchers {
		switch {
		case w.streams&stream == 0:
		case w.skipped > 0 || len(w.lines)+len(h.line) > backlog:
			w.skipped++
		default:
			if w.lines = append(w.lines, h.line...); len(w.lines) == len(h.line) {
				w.wake()
			}
		}
	}
}

// Take returns the lines that have come, which are valid until the next call.
func (w *Watcher) Take() []byte {
	w.hub.mu.Lock()
	defer w.hub.mu.Unlock()
	if w.skipped > 0 {
		w.lines = fmt.Appendf(w.lines, "skipped=%d\n", w.skipped)
		w.skipped = 0
	}
	w.taken, w.lines = w.lines, w.taken[:0]
	return w.taken
}
