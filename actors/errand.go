package actors

import "github.com/asynkron/protoactor-go/actor"

// errand is the message for everything off the request path: work that an actor
// of type A does on its own state, between its other messages.
type errand[A any] struct {
	work func(A)
	done chan bool // nil if nobody waits
}

func (e errand[A]) run(a A) {
	e.work(a)
	e.finish(true)
}

func (e errand[A]) fail() { e.finish(false) }

func (e errand[A]) finish(ok bool) {
	if e.done != nil {
		e.done <- ok
	}
}

// ask has an actor run an errand and waits for it. It reports false if the actor
// panicked or the server has stopped. Actors themselves never ask.
func ask[A any](s *Server, to *actor.PID, work func(A)) bool {
	e := errand[A]{work, make(chan bool, 1)}
	s.send(to, e)
	select {
	case ok := <-e.done:
		return ok
	case <-s.stopped:
		return false
	}
}

// askPartitions asks each partition in turn, and reports whether all succeeded.
func (s *Server) askPartitions(work func(*partition)) bool {
	ok := true
	for _, pid := range s.partitions {
		ok = ask(s, pid, work) && ok
	}
	return ok
}

// tellPartitions gives each partition an errand without waiting.
func (s *Server) tellPartitions(work func(*partition)) {
	for _, pid := range s.partitions {
		s.send(pid, errand[*partition]{work: work})
	}
}
