package connection

import (
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
	"tmcache/wire"
)

// decode fills a batch from the input, and reports whether it found a request.
func (c *Connection) decode() bool {
	switch {
	case len(c.in.unread()) == 0 || c.work != nil && c.work.intake.receiving():
		return false
	case c.shared.Budget.Tight(): // the connection's turn is to end with no batch and no replies to keep
		return c.decodeUpTo(1)
	case c.decoder.Locked: // what follows a login may have to be relayed
		return c.decodeUpTo(1)
	}
	return c.decodeUpTo(partition.BatchSlots)
}

func (c *Connection) decodeUpTo(limit int) bool {
	b := &c.workspace().batch
	for open := true; open && len(b.Slots) < limit; {
		s := &b.Slots[:len(b.Slots)+1][len(b.Slots)]
		consumed, found := c.decoder.Next(c.in.unread(), &s.Request)
		c.in.head += consumed
		if !found {
			break
		}
		b.Slots = b.Slots[:len(b.Slots)+1]
		open = c.admit(s)
	}
	if len(b.Slots) == 0 {
		return false
	}
	if c.relaying.failing {
		c.shared.Relay.AddFailures(len(b.Slots))
	}
	c.turn--
	b.Begin(&c.mailbox, c.id, c.shared.Clock.Now())
	if c.shared.Replica != nil {
		c.shared.Replica.Check(b.Now.Now)
	}
	b.Trail = &c.trail
	b.Host = c.client.Address.Addr()
	t := &c.work.intake
	b.Room = t.room
	t.room = nil
	t.declined = false
	c.idle.lastRequest = b.Now.Now
	if c.shared.Verbosity.Load() > 1 {
		c.logRequests(b)
	}
	return true
}

// admit routes a request or answers it, and reports whether more may join its batch.
func (c *Connection) admit(s *partition.Slot) bool {
	r := &s.Request
	c.traffic.count(r)
	s.Wait = cache.ForTurn
	s.Spilled = false
	s.Search = 0
	s.Read = r.IsRead()
	if r.Op.HasKey() {
		hash, index := c.shared.Partitions.Route(r.Key)
		c.shared.Partitions.Prefetch(index, hash)
		s.Hash = hash
		s.Partition = int16(index)
		return c.shared.Packer == nil || c.pack(s)
	}
	s.Partition = partition.None
	s.Result = wire.Result{Status: c.answerLocally(r)}
	switch {
	case r.Op == wire.Watch:
		s.Result = c.startWatch(r.Delta)
	case r.Op == wire.Quit:
		c.lastBatch = reasonQuit
	case r.EndsConnection():
		c.lastBatch = reasonGarbled
	}
	if s.Result.Status == 0 {
		return false
	}
	s.Wait = cache.Done
	return c.lastBatch == "" && c.watcher == nil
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
	c.decoder.Locked = !c.shared.Accounts.Accepts(r.Key, r.Value)
	if c.decoder.Locked {
		c.traffic.AuthErrors++
		return wire.AuthFailed
	}
	return wire.OK
}

// advance encodes the results that are ready, and moves the batch on. It reports false if the connection has to wait.
func (c *Connection) advance() bool {
	w := c.work
	c.encode()
	switch {
	case w.batch.Answered == len(w.batch.Slots):
		c.endBatch()
		return true
	case w.out.due():
		return true
	case c.turn < 0:
		return c.yield()
	}
	return c.dispatch(&w.batch.Slots[w.batch.Answered])
}

func (c *Connection) endBatch() {
	c.work.batch.Slots = c.work.batch.Slots[:0]
	if c.shared.Packer != nil {
		c.releasePacking()
	}
}

// dispatch sends the batch to whoever has its first open request. It reports false if the connection has to wait.
func (c *Connection) dispatch(s *partition.Slot) bool {
	switch d := s.Detour; {
	case s.Partition == partition.None:
		c.startCommand(s)
		return true
	case s.Wait == cache.ForSearch:
		c.search()
		return true
	case s.Wait != cache.ForValue:
	case d.Stage == cache.Wanted:
		return c.detour()
	case d.Stage == cache.Copied:
		d.Obtain(d.Room[:d.Raw], true)
	}
	if !c.provideFor(s) {
		c.park(forBudget)
		return false
	}
	if c.charge.parked {
		c.unpark()
		c.work.batch.Now = c.shared.Clock.Now()
	}
	c.send(s.Partition)
	return true
}

// send takes the batch to a partition, and on as far as it gets.
func (c *Connection) send(to int16) {
	b := &c.work.batch
	b.At = to
	switch c.shared.Partitions.Tour(b) {
	case partition.Returned:
		c.turn -= b.Effort / turnBytes
	case partition.Blocked:
		c.visit(int(to), b)
	case partition.Aborted:
		c.await(forPartition)
	}
}

func (c *Connection) encode() {
	b, o := &c.work.batch, &c.work.out
	for ; b.Answered < len(b.Slots) && b.Slots[b.Answered].Wait == cache.Done; b.Answered++ {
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
	b.Encoded()
	if b.Spill != nil {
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
	b.Credit = 0
	if c.direct != nil {
		b.Credit = maxBorrowed - c.work.out.borrowed
	}
	if size := int(s.Result.Size); size > partition.ValuesSize && s.Wait == cache.ForRoom {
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
