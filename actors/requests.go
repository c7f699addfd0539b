package actors

import "tmcache/wire"

// decode fills a batch from the input, and reports whether it found a request.
func (c *connection) decode() bool {
	if len(c.in.unread()) == 0 {
		return false
	}
	b, limit := &c.workspace().batch, batchSlots
	if c.server.budget.Tight() {
		limit = 1 // so that the connection's turn ends with no batch and no replies to keep
	}
	for open := true; open && len(b.slots) < limit; {
		s := &b.slots[:len(b.slots)+1][len(b.slots)]
		consumed, found := c.decoder.Next(c.in.unread(), &s.request)
		if c.in.head += consumed; !found {
			break
		}
		b.slots = b.slots[:len(b.slots)+1]
		open = c.admit(s)
	}
	if len(b.slots) == 0 {
		return false
	}
	c.turn--
	b.owner, b.now, b.answered, b.visited = c.self, c.server.clock.now(), 0, 0
	c.lastRequest = b.now.Now
	if c.server.verbosity.Load() > 1 {
		c.logRequests(b)
	}
	return true
}

// admit routes a request or answers it, and reports whether more may join its batch.
func (c *connection) admit(s *slot) bool {
	r := &s.request
	c.traffic.count(r)
	s.done, s.spilled, s.read, s.result.Size = false, false, r.IsRead(), 0
	if r.Op.HasKey() {
		hash, partition := c.server.route(r.Key)
		s.hash, s.partition = hash, int16(partition)
		return true
	}
	s.partition, s.result = noPartition, wire.Result{Status: c.answerLocally(r)}
	s.done, c.lastBatch = s.result.Status != 0, r.EndsConnection()
	return s.done && !c.lastBatch
}

// answerLocally returns 0 for a command that needs the rest of the server.
func (c *connection) answerLocally(r *wire.Request) wire.Status {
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

func (c *connection) authenticate(r *wire.Request) wire.Status {
	if c.server.config.AuthFile == "" {
		return wire.Unknown
	}
	if r.Op == wire.Mechanisms {
		return wire.OK
	}
	c.traffic.AuthCommands++
	if c.decoder.Locked = !c.server.credentials.accepts(r.Key, r.Value); c.decoder.Locked {
		c.traffic.AuthErrors++
		return wire.AuthFailed
	}
	return wire.OK
}

// advance encodes the results that are ready, and sends the batch to whoever has
// the next request. It reports false if the connection has to wait.
func (c *connection) advance() bool {
	w := c.work
	b := &w.batch
	for ; b.answered < len(b.slots) && b.slots[b.answered].done; b.answered++ {
		s := &b.slots[b.answered]
		w.out.Reply(&s.request, &s.result, s.spilled && len(s.result.Value) > 0)
	}
	if b.due = b.due[:0]; b.lastAhead < b.answered {
		b.ahead, b.lastAhead = b.ahead[:0], 0
	}
	if b.spill != nil && w.out.Large == nil {
		c.releaseSpill()
	}
	if b.answered == len(b.slots) {
		b.slots = b.slots[:0]
		return true
	}
	if w.mustWrite() {
		return true
	}

	s := &b.slots[b.answered]
	if s.partition == noPartition {
		c.startCommand(s)
		return true
	}
	if size := int(s.result.Size); size > valuesSize {
		if b.spill = c.account.Take(size); b.spill == nil {
			c.park(forBudget)
			return false
		}
	}
	if c.wait.on != forNothing {
		c.unpark()
		b.now = c.server.clock.now()
	}
	c.away = true
	if c.server.send(c.server.partitions[s.partition], b); c.mailbox.Empty() {
		c.takePlace()
	}
	return true
}

// logRequests logs keys, which the logger quotes, and never values or passwords.
func (c *connection) logRequests(b *batch) {
	for i := range b.slots {
		r := &b.slots[i].request
		c.server.log.Info("request", "client", c.client.address, "op", r.Op.String(), "key", string(r.Key))
	}
}
