package connection

import (
	"errors"
	"math"
	"slices"
	"syscall"

	"tmcache/actors/internal/network/transport"
	"tmcache/wire"
)

// Carried is a client on its way to another server, apart from its socket. It is part of the state that passes between releases.
type Carried struct {
	Client   Client `json:"client"`
	Binary   bool   `json:"binary,omitempty"`
	Text     bool   `json:"text,omitempty"`
	LoggedIn bool   `json:"logged_in,omitempty"`
	// Skip is as wire.Decoder.Skipping. Last tells that the connection is to close once Unsent has gone.
	Skip   int    `json:"skip,omitempty"`
	Last   bool   `json:"last,omitempty"`
	Unread []byte `json:"unread,omitempty"`
	Unsent []byte `json:"unsent,omitempty"`

	FD int `json:"-"`
}

// carrier takes the place of a detached transport. It keeps the replies to the requests that had begun.
type carrier struct {
	Carried
	to    *HandOver
	ready func()
}

var errTooMuch = errors.New("it has too many replies waiting to be handed over")

func (*carrier) Start(func()) error            { return nil }
func (*carrier) Read([]byte) (int, error)      { return 0, transport.ErrWouldBlock }
func (*carrier) Scatter([][]byte) (int, error) { return 0, transport.ErrWouldBlock }
func (*carrier) Unsent() int                   { return 0 }
func (t *carrier) Yield()                      { t.ready() }

func (t *carrier) Write(pieces [][]byte) (n int, _ error) {
	for _, piece := range pieces {
		t.Carried.Unsent = append(t.Carried.Unsent, piece...)
		n += len(piece)
	}
	if len(t.Carried.Unsent) > maxBorrowed && t.to.Room.Add(-int64(n)) < 0 {
		t.to.Room.Add(int64(len(t.Carried.Unsent)))
		return 0, errTooMuch
	}
	return n, nil
}

func (t *carrier) Close(done func()) {
	if t.FD >= 0 {
		_ = syscall.Close(t.FD)
	}
	done()
}

// detach takes the socket from the transport. A connection that cannot move is drained instead.
func (c *Connection) detach() {
	from, movable := c.transport.(transport.Detacher)
	c.leavePlace()
	c.away = movable && c.watcher == nil && from.Detach(func(d transport.Detached) { c.mailbox.Deliver(&d) })
	if !c.away {
		c.draining = true
		c.leaving = nil
	}
}

func (c *Connection) startCarrying(d *transport.Detached) {
	c.carrier = &carrier{Carried{FD: d.FD, Unread: d.Unread, Unsent: d.Unsent}, c.leaving, c.signalSoon}
	c.transport = c.carrier
	c.leaving = nil
	c.turn = math.MaxInt32
	if d.Written > 0 && c.work.out.consume(d.Written) {
		c.clearOutput()
	}
	if d.FD < 0 {
		c.closing = "its socket cannot be duplicated"
	}
}

// carry takes the next step once no batch is left. It reports false if the connection has to wait.
func (c *Connection) carry() bool {
	if c.decoder.MidKeys() {
		return c.decode()
	}
	if c.work != nil && len(c.work.out.Bytes) > 0 {
		return c.write()
	}
	unread := c.in.unread()
	if c.work != nil && c.work.intake.room != nil {
		unread = c.appendIntake(nil)
	}
	t := &c.carrier.Carried
	t.Unread = slices.Concat(unread, t.Unread)
	t.Client = c.client
	t.Binary, t.Text = c.decoder.Protocol == wire.Binary, c.decoder.Protocol == wire.Text
	t.LoggedIn = c.shared.Accounts != nil && !c.decoder.Locked
	t.Skip = c.decoder.Skipping()
	t.Last = c.lastBatch != ""
	c.carrier.to.Take(*t)
	t.FD = -1
	c.closing = reasonHandedOver
	return true
}

// resume goes on where another connection has ended. Its transport has the unread input.
func (c *Connection) resume(from *Carried) {
	if from.Binary {
		c.decoder.Protocol = wire.Binary
	} else if from.Text {
		c.decoder.Protocol = wire.Text
	}
	c.decoder.Locked = c.decoder.Locked && !from.LoggedIn
	c.decoder.Skip(from.Skip)
	if from.Last {
		c.lastBatch = reasonQuit
	}
	if len(from.Unsent) > 0 {
		o := &c.workspace().out
		o.queue = append(o.queue, cut(from.Unsent)...)
		o.writing = true
	}
}
