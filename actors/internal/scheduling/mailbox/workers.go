package mailbox

import "time"

// linger is how long a worker waits for another mailbox. A new goroutine has to grow
// its stack first, which costs more than most messages do.
const linger = 50 * time.Millisecond

var waitingWorkers = make(chan *Mailbox)

// schedule has another goroutine run the actor.
func (m *Mailbox) schedule() {
	select {
	case waitingWorkers <- m:
	default:
		go m.work()
	}
}

func (m *Mailbox) work() {
	for timer := time.NewTimer(linger); ; {
		m.drain()
		timer.Reset(linger)
		select {
		case m = <-waitingWorkers:
		case <-timer.C:
			return
		}
	}
}
