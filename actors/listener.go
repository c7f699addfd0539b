package actors

import (
	"net"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

// client describes the other end of a connection.
type client struct {
	address  string // with its network, as in tcp:127.0.0.1:4321
	listener string
	datagram bool
}

// connectionReport is a connection's figures, sent on request and when it closes.
type connectionReport struct {
	connection  *connection
	traffic     traffic
	lastRequest int64
	waitingFor  waitingFor
	closed      bool
}

// member is what the listener knows of an open connection.
type member struct {
	connectionReport
	id      uint64
	pid     *actor.PID
	awaited bool // by the running census
}

// listener is the actor that admits clients, and the parent of their connections.
type listener struct {
	server  *Server
	context actor.Context
	members map[*connection]*member
	clients int // members that count towards the limit
	lastID  uint64

	past               traffic // of closed connections, less everything before the last reset
	accepted, rejected uint64
	acceptPauses       uint64

	awaited  int
	counting []func() // wait for the running census
	queued   []func() // wait for the next one
	drained  chan struct{}
}

func newListener(s *Server) *listener {
	return &listener{server: s, members: map[*connection]*member{}}
}

func (l *listener) Receive(ctx actor.Context) {
	l.context = ctx
	switch m := ctx.Message().(type) {
	case errand[*listener]:
		m.run(l)
	case *connectionReport:
		l.record(m)
	}
}

// admitStream takes conn over, unless the server is full.
func (l *listener) admitStream(conn net.Conn, who client) bool {
	if l.clients >= l.server.config.MaxConnections {
		l.rejected++
		return false
	}
	l.clients++
	l.accepted++
	l.admit(l.server.loops.Adopt(conn), who)
	return true
}

func (l *listener) admit(t transport.Transport, who client) {
	s := l.server
	c := &connection{server: s, transport: t, client: who, lastRequest: s.clock.now().Now, decoder: wire.Decoder{
		Protocol: protocols[s.config.Protocol], MaxValue: int(s.config.MaxItemSize), Locked: s.config.AuthFile != "",
	}}
	c.account = s.budget.Open(c)
	l.lastID++
	l.members[c] = &member{id: l.lastID, pid: l.context.Spawn(lasting(c, actor.WithMailbox(func() actor.Mailbox { return &c.mailbox })))}
	if s.verbosity.Load() > 0 {
		s.log.Info("new connection", "client", who.address)
	}
	if err := t.Start(c.signal); err != nil {
		c.mailbox.Deliver(hangUp{err.Error()})
	}
}

var protocols = map[string]wire.Protocol{"auto": wire.Detect, "ascii": wire.Text, "binary": wire.Binary}

// tell gives every connection a message. Idle ones handle it on this goroutine,
// which is much cheaper than one of their own each.
func (l *listener) tell(message any) {
	for c := range l.members {
		c.mailbox.Deliver(message)
	}
}

func (l *listener) tick() { l.tell(idleCheck{}) }

// drain closes done once the last connection has closed.
func (l *listener) drain(done chan struct{}) {
	l.drained = done
	l.tell(drain{})
	l.checkDrained()
}

func (l *listener) checkDrained() {
	if l.drained != nil && len(l.members) == 0 {
		close(l.drained)
		l.drained = nil
	}
}

func (l *listener) record(r *connectionReport) {
	m := l.members[r.connection]
	m.connectionReport = *r
	if r.closed {
		addCounters(&l.past, &r.traffic)
		delete(l.members, r.connection)
		if !r.connection.client.datagram {
			l.clients--
		}
		l.context.Stop(m.pid)
		l.checkDrained()
	}
	if m.awaited {
		m.awaited = false
		l.awaited--
		l.proceed()
	}
}

// afterCensus calls then, in the listener, once every connection has reported.
func (l *listener) afterCensus(then func()) {
	l.queued = append(l.queued, then)
	l.proceed()
}

func (l *listener) proceed() {
	for l.awaited == 0 && len(l.counting)+len(l.queued) > 0 {
		for _, then := range l.counting {
			then()
		}
		if l.counting, l.queued = l.queued, nil; len(l.counting) > 0 {
			for _, m := range l.members {
				m.awaited = true
			}
			l.awaited = len(l.members)
			l.tell(census{})
		}
	}
}

// askCensus has the listener do some work with fresh figures, and waits for it.
func (s *Server) askCensus(work func(*listener)) {
	done := make(chan struct{})
	ask(s, s.listener, func(l *listener) {
		l.afterCensus(func() {
			work(l)
			close(done)
		})
	})
	select {
	case <-done:
	case <-s.stopped:
	}
}

// traffic returns the figures of all connections, as of the last census.
func (l *listener) traffic() traffic {
	total := l.past
	for _, m := range l.members {
		addCounters(&total, &m.traffic)
	}
	return total
}

func (l *listener) reset() {
	total := l.traffic()
	subtractCounters(&l.past, &total)
	l.accepted, l.rejected, l.acceptPauses = 0, 0, 0
}
