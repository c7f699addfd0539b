// Package pace lets requests in between the slices of background work.
package pace

import (
	"runtime"
	"time"
)

// maxCredit bounds how long work goes on without offering its core to others.
const maxCredit = 4 * time.Millisecond

// Pacer paces one job. The zero value is ready.
type Pacer struct{ next time.Time }

// GiveWay lets other goroutines and other threads run. Otherwise an event loop on
// the same core would wait out the kernel's time slice.
func (p *Pacer) GiveWay() {
	runtime.Gosched()
	p.offer(time.Now, yieldCore)
}

// offer yields the core. A busy process takes a whole time slice for each yield,
// so the job then keeps the core for as long as it has had to wait.
func (p *Pacer) offer(now func() time.Time, yield func()) {
	if start := now(); !start.Before(p.next) {
		yield()
		end := now()
		p.next = end.Add(min(end.Sub(start), maxCredit))
	}
}
