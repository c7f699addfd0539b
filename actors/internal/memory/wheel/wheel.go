// Package wheel is a hierarchical timing wheel (Varghese and Lauck, SOSP 1987)
// over small integer ids. Every call does a bounded amount of work.
package wheel

import (
	"math"
	"math/bits"
)

const (
	// Tick is the resolution in milliseconds. A timer fires at most that late, never early.
	Tick = 256

	levelBits = 8
	slots     = 1 << levelBits
	levels    = 32 / levelBits

	// Lists are rings through a sentinel entry. Entry 0 is unused, so that a zero
	// link means "not scheduled".
	pending    = 1 + levels*slots // timers whose slot has come up
	firstTimer = pending + 1

	// Entries grow a block at a time, so that growing copies nothing.
	blockSize  = 1024
	entryBytes = 12
)

type entry struct{ prev, next, due uint32 }

// Wheel holds at most one timer for each id.
type Wheel struct {
	blocks []*[blockSize]entry
	now    uint32 // in ticks
}

// New returns an empty wheel at time zero.
func New() *Wheel {
	w := &Wheel{}
	w.grow(pending)
	for list := uint32(1); list <= pending; list++ {
		*w.at(list) = entry{prev: list, next: list}
	}
	return w
}

// Bytes returns the wheel's size on the heap.
func (w *Wheel) Bytes() int64 { return int64(len(w.blocks)) * blockSize * entryBytes }

// Schedule makes id fire at deadline, unless it is to fire sooner already.
func (w *Wheel) Schedule(id uint32, deadline int64) {
	i := id + firstTimer
	due := uint32(min((deadline+Tick-1)/Tick, math.MaxUint32))
	w.grow(i)
	e := w.at(i)
	if e.next != 0 {
		if e.due <= due {
			return
		}
		w.unlink(e)
	}
	e.due = due
	w.file(i)
}

// Cancel removes the timer of an id that has been scheduled at some time.
func (w *Wheel) Cancel(id uint32) {
	if e := w.at(id + firstTimer); e.next != 0 {
		w.unlink(e)
	}
}

// Advance moves time forward. Next then yields what has fallen due.
func (w *Wheel) Advance(now int64) {
	target := uint32(min(now/Tick, math.MaxUint32))
	if target > w.now && target-w.now > levels*slots {
		// Filing every timer anew is less work than turning the wheel so far.
		for list := uint32(1); list < pending; list++ {
			w.release(list)
		}
		w.now = target
	}
	for w.now < target {
		w.now++
		for level := range uint32(min(bits.TrailingZeros32(w.now)/levelBits+1, levels)) {
			w.release(slot(level, w.now))
		}
	}
}

// Pending reports whether Next has work to do.
func (w *Wheel) Pending() bool { return w.at(pending).next != pending }

// Next handles one pending timer: it either fires it, or moves it to a finer level.
func (w *Wheel) Next() (id uint32, fired bool) {
	i := w.at(pending).next
	e := w.at(i)
	w.unlink(e)
	if e.due > w.now {
		w.file(i)
		return 0, false
	}
	return i - firstTimer, true
}

func (w *Wheel) at(i uint32) *entry { return &w.blocks[i/blockSize][i%blockSize] }

func (w *Wheel) grow(i uint32) {
	for int(i/blockSize) >= len(w.blocks) {
		w.blocks = append(w.blocks, new([blockSize]entry))
	}
}

func slot(level, tick uint32) uint32 { return 1 + level*slots + tick>>(level*levelBits)%slots }

// file puts a timer on the level of the highest digit in which it differs from now.
func (w *Wheel) file(i uint32) {
	list := uint32(pending)
	if due := w.at(i).due; due > w.now {
		list = slot(uint32(bits.Len32(due^w.now)-1)/levelBits, due)
	}
	w.splice(list, i, i)
}

// release moves a whole slot to the pending list.
func (w *Wheel) release(list uint32) {
	if head := w.at(list); head.next != list {
		w.splice(pending, head.next, head.prev)
		head.prev, head.next = list, list
	}
}

// splice appends the linked run from first to last to a list.
func (w *Wheel) splice(list, first, last uint32) {
	head := w.at(list)
	w.at(head.prev).next, w.at(first).prev = first, head.prev
	w.at(last).next = list
	head.prev = last
}

func (w *Wheel) unlink(e *entry) {
	w.at(e.prev).next, w.at(e.next).prev = e.next, e.prev
	e.next = 0
}
