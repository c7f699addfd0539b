package connection

import (
	"tmcache/actors/internal/cache"
	"tmcache/actors/internal/partition"
	"tmcache/wire"
)

// decode fills a batch from the input, and reports whether it found a request.
func (c *Connection) decode() bool {
	if len(c.in.unread()) == 0 || c.work != nil && c.work.intake.receiving() {
		return false
	}
	b, limit := &c.workspace().batch, partition.BatchSlots
	if c.shared.Budget.Tight() {
		limit = 1 // so that the connection's turn ends with no batch and no replies to keep
	}
	for open := true; open && len(b.Slots) < limit; {
		s := &b.Slots[:len(b.Slots)+1][len(b.Slots)]
		consumed, found := c.decoder.Next(c.in.unread(), &s.Request)
		if c.in.head += consumed; !found {
			break
		}
		b.Slots = b.Slots[:len(b.Slots)+1]
		open = c.admit(s)
	}
	if len(b.Slots) == 0 {
		return false
	}
	c.turn--
	b.Begin(&c.mailbox, c.id, c.shared.Clock.Now())
	t := &c.work.intake
	b.Room, t.room, t.declined, c.idle.lastRequest = t.room, nil, false, b.Now.Now
	if c.shared.Verbosity.Load() > 1 {
		c.logRequests(b)
	}
	return true
}

// admit routes a request or answers it, and reports whether more may join its batch.
func (c *Connection) admit(s *partition.Slot) bool {
	r := &s.Request
	c.traffic.count(r)
	s.Done, s.Spilled, s.Refused, s.Read = false, false, false, r.IsRead()
	if r.Op.HasKey() {
		hash, index := c.shared.Partitions.Route(r.Key)
		s.Hash, s.Partition = hash, int16(index)
		return c.shared.Packer == nil || c.pack(s)
	}
	s.Partition, s.Result = partition.None, wire.Result{Status: c.answerLocally(r)}
	switch {
	case r.Op == wire.Watch:
		s.Result = c.startWatch(r.Delta)
	case r.Op == wire.Quit:
		c.lastBatch = reasonQuit
	case r.EndsConnection():
		c.lastBatch = reasonGarbled
	}
	s.Done = s.Result.Status != 0
	return s.Done && c.lastBatch == "" && c.watcher == nil
}

// answerLocally returns 0 for a command that needs the rest of the server.
func (c *Connection) answerLocally(r *wire.Request) wire.Status {
	switch r.Op {
	case wire.Invalid:
		return r.Fault
	case wire.Noop, wire.Version, wire.Quit, wire.Tuning:
		return wire.OK
	case wire.Mechanisms, wire.Authenticate:
		return c.authenticate(r)
	default:
		return 0
	}
}

func (c *Connection) authenticate(r *wire.Request) wire.Status {
	if c.shared.Accounts == nil {
		return wire.Unknown
	}
	if r.Op == wire.Mechanisms {
		return wire.OK
	}
	c.traffic.AuthCommands++
	if c.decoder.Locked = !c.shared.Accounts.Accepts(r.Key, r.Value); c.decoder.Locked {
		c.traffic.AuthErrors++
		return wire.AuthFailed
	}
	return wire.OK
}

// advance encodes the results that are ready, and sends the batch to whoever has
// the next request. It reports false if the connection has to wait.
func (c *Connection) advance() bool {
	w := c.work
	b := &w.batch
	if c.encode(); b.Answered == len(b.Slots) {
		if b.Slots = b.Slots[:0]; c.shared.Packer != nil {
			c.releasePacking()
		}
		return true
	}
	if w.out.due() {
		return true
	} else if c.turn < 0 {
		return c.yield()
	}

	s := &b.Slots[b.Answered]
	if s.Partition == partition.None {
		c.startCommand(s)
		return true
	}
	if d := s.Detour; d != nil && d.Stage == cache.Wanted && !s.Refused {
		return c.detour()
	} else if d != nil && d.Stage == cache.Copied {
		d.Obtain(d.Room[:d.Raw], true)
	}
	if !c.provideFor(s) {
		c.park(forBudget)
		return false
	}
	if c.wait.on != forNothing {
		c.unpark()
		b.Now = c.shared.Clock.Now()
	}
	c.send(s.Partition)
	return true
}

func (c *Connection) send(to int16) {
	c.work.batch.At = to
	c.visit(int(to), &c.work.batch)
}

func (c *Connection) encode() {
	b, o := &c.work.batch, &c.work.out
	for ; b.Answered < len(b.Slots) && b.Slots[b.Answered].Done; b.Answered++ {
		s := &b.Slots[b.Answered]
		if s.Packed.Bytes != nil {
			c.unpack(s)
		}
		switch {
		case s.Loan != nil:
			o.addLent(s)
		case s.Detour != nil && s.Detour.Stage == cache.Served:
			o.addObtained(s)
		case s.Spilled && len(s.Result.Value) > 0:
			o.addBuffer(s, b.Spill)
			b.Spill = nil
		default:
			o.Reply(&s.Request, &s.Result, false)
		}
		if s.Detour != nil {
			s.Detour.Free()
			s.Detour = nil
		}
	}
	if c.work.detours.buffer != nil {
		c.releaseDetours()
	}
	if b.Encoded(); b.Spill != nil {
		c.account.Give(b.Spill)
		b.Spill = nil
	}
	if b.Room != nil && b.Answered > 0 {
		b.Room.Return()
		b.Room = nil
	}
}

// provideFor sees to it that the value of the first open slot can be handed over.
// It reports false if that has to wait for the budget.
func (c *Connection) provideFor(s *partition.Slot) bool {
	b := &c.work.batch
	if b.Credit = 0; c.direct != nil {
		b.Credit = maxBorrowed - c.work.out.borrowed
	}
	if size := int(s.Result.Size); size > partition.ValuesSize && s.Refused {
		b.Spill = c.account.Take(size)
		return b.Spill != nil
	}
	return true
}

// logRequests logs keys, which the logger quotes, and never values or passwords.
func (c *Connection) logRequests(b *partition.Batch) {
	for i := range b.Slots {
		r := &b.Slots[i].Request
		c.shared.Log.Info("request", "client", c.client.String(), "op", r.Op.String(), "key", string(r.Key))
	}
}
