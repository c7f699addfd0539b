package actors

import (
	"fmt"
	"runtime/debug"
	"strconv"

	"tmcache/policies"
	"tmcache/wire"
)

// minMemoryLimit is memcached's floor for cache_memlimit, in megabytes.
const minMemoryLimit = 8

// commandReply answers a command on the whole server. Such commands run on a
// goroutine of their own, which asks the actors, while their connection waits.
type commandReply struct {
	status wire.Status
	text   string      // the reply's line, if it is not the usual one
	stats  []wire.Stat // not nil for a list of figures
	rows   []byte      // sent before the reply
	// more is set if only rows are ready. It produces the next part.
	more func() *commandReply
}

func succeed(text string) *commandReply { return &commandReply{status: wire.OK, text: text} }
func refuse(line string) *commandReply  { return &commandReply{status: wire.Refused, text: line} }
func reply(s wire.Status) *commandReply { return &commandReply{status: s} }

func outcome(ok bool) *commandReply {
	if !ok {
		return reply(wire.Failed)
	}
	return reply(wire.OK)
}

func (c *connection) startCommand(s *slot) {
	next := c.work.more
	if next == nil {
		next = func() *commandReply { return c.server.command(&s.request) }
	}
	c.unpark()
	c.leavePlace()
	c.away = true
	go func() {
		answer := reply(wire.Failed)
		defer func() {
			if reason := recover(); reason != nil {
				c.server.log.Error("a command panicked", "reason", reason, "stack", string(debug.Stack()))
			}
			c.mailbox.Deliver(answer)
		}()
		answer = next()
	}()
}

func (c *connection) finishCommand(answer *commandReply) {
	w := c.work
	w.out.Bytes = append(w.out.Bytes, answer.rows...)
	if w.more = answer.more; w.more != nil {
		return
	}
	s := &w.batch.slots[w.batch.answered]
	if answer.stats != nil {
		w.out.Stats(&s.request, answer.stats)
		w.batch.answered++
		return
	}
	s.result, s.done = wire.Result{Status: answer.status, Value: []byte(answer.text)}, true
}

func (s *Server) command(r *wire.Request) *commandReply {
	switch r.Op {
	case wire.Stats:
		return s.statsCommand(r)
	case wire.Flush:
		return s.flush(r.Expiry)
	case wire.DeletePrefix:
		return s.deletePrefix(r.Key)
	case wire.MetaDump, wire.KeyDump:
		return s.dump(r)
	case wire.Policy:
		return s.policyCommand(string(r.Key))
	case wire.MemoryLimit:
		return s.setMemoryLimit(int64(r.Delta))
	case wire.Verbosity:
		s.verbosity.Store(int32(min(r.Delta, 2)))
		return reply(wire.OK)
	case wire.RefreshCerts:
		return s.refreshCerts()
	case wire.Shutdown:
		return s.shutdownCommand()
	default:
		return reply(wire.Unknown)
	}
}

func (s *Server) flush(delay int64) *commandReply {
	if s.config.DisableFlushAll {
		return reply(wire.FlushForbidden)
	}
	now := s.clock.now()
	at := max(now.Deadline(delay), now.Now)
	return outcome(s.askPartitions(func(p *partition) { p.cache.Flush(at) }))
}

func (s *Server) policyCommand(name string) *commandReply {
	if name == "" {
		var line string
		ask(s, s.advisor, func(a *advisorActor) {
			if line = "POLICY " + a.policy; a.auto {
				line += " " + policies.Auto
			}
		})
		return succeed(line)
	}
	if s.config.DisablePolicyCommand {
		return refuse("CLIENT_ERROR changing the policy is not allowed")
	}
	name, err := policies.Parse(name)
	if err == nil {
		err = s.checkPolicy(name)
	}
	if err != nil {
		return refuse("CLIENT_ERROR " + err.Error())
	}
	return outcome(ask(s, s.advisor, func(a *advisorActor) { a.choose(name, "a client asked") }))
}

func (s *Server) setMemoryLimit(megabytes int64) *commandReply {
	if megabytes < minMemoryLimit {
		return refuse("MEMLIMIT_TOO_SMALL cannot set maxbytes to less than " + strconv.Itoa(minMemoryLimit) + "m")
	}
	each, err := s.config.PartitionMemory(megabytes << 20)
	s.askPartitions(func(p *partition) {
		if err == nil && each > p.cache.MaxLimit() {
			err = fmt.Errorf("a partition has address space for %d bytes", p.cache.MaxLimit())
		}
	})
	if err != nil {
		return refuse("MEMLIMIT_ADJUST_FAILED " + err.Error())
	}
	return outcome(ask(s, s.advisor, func(a *advisorActor) { a.setLimit(megabytes<<20, each) }))
}

func (s *Server) refreshCerts() *commandReply {
	if !s.config.TLS {
		return reply(wire.Unknown)
	}
	if err := s.Reload(""); err != nil {
		s.log.Error("cannot refresh the certificates", "error", err)
		return refuse("SERVER_ERROR cannot load the certificates; see the log")
	}
	return reply(wire.OK)
}

func (s *Server) shutdownCommand() *commandReply {
	if !s.config.EnableShutdown {
		return refuse("SERVER_ERROR: shutdown not enabled")
	}
	select {
	case s.shutdown <- struct{}{}:
	default:
	}
	return reply(wire.Silent)
}
