package mailbox

// queue is first in, first out, and allocates only to grow.
type queue struct {
	messages []any
	head     int
}

func (q *queue) len() int { return len(q.messages) - q.head }

func (q *queue) push(message any) {
	if len(q.messages) == cap(q.messages) && q.head >= q.len() {
		n := copy(q.messages, q.messages[q.head:])
		clear(q.messages[n:])
		q.messages = q.messages[:n]
		q.head = 0
	}
	q.messages = append(q.messages, message)
}

// pop returns nil if the queue is empty.
func (q *queue) pop() (message any) {
	if q.len() == 0 {
		return nil
	}
	message = q.messages[q.head]
	q.messages[q.head] = nil
	q.head++
	if q.len() == 0 {
		q.messages = q.messages[:0]
		q.head = 0
	}
	return message
}
