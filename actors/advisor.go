package actors

import (
	"errors"
	"fmt"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/store"
	"tmcache/policies"
	"tmcache/policies/advisor"
)

// advisorActor owns what is decided for the whole cache: the policy and the
// memory limit. It runs the simulations that the choice of policy rests on.
type advisorActor struct {
	server *Server
	policy string // one of policies.Names
	auto   bool
	limit  int64

	advisor  *advisor.Advisor // nil while it is off
	sample   advisor.Sample   // as the partitions know it
	contents []contents       // by partition

	switches, dropped uint64
}

func initialPolicy(name string) string {
	if name == policies.Auto {
		return policies.Initial
	}
	return name
}

func newAdvisorActor(s *Server) *advisorActor {
	c := &s.config
	return &advisorActor{
		server: s, policy: initialPolicy(c.Policy), auto: c.Policy == policies.Auto,
		limit: c.Memory, contents: make([]contents, c.Partitions),
	}
}

func (a *advisorActor) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *feed:
		if a.advisor != nil {
			a.digest(m)
		}
		m.recycle()
	case errand[*advisorActor]:
		m.run(a)
	case *actor.Started:
		a.restart()
	}
}

func (a *advisorActor) restart() {
	a.advisor = nil
	if memory := a.server.config.AdvisorMemory(a.limit); memory > 0 {
		a.advisor = advisor.New(a.policy, memory, a.server.config.Tuning)
	}
}

func (a *advisorActor) digest(f *feed) {
	if f.flushed {
		a.advisor.Flush()
	}
	a.dropped += f.dropped
	a.contents[f.partition] = f.contents
	var count int
	var weight int64
	for _, c := range a.contents {
		count, weight = count+c.count, weight+c.weight
	}
	a.advisor.Fit(a.limit-a.server.config.AdvisorMemory(a.limit), count, weight+int64(count)*store.OverheadPerItem)
	a.advisor.Tally(f.traffic)

	for _, access := range f.accesses {
		if !a.advisor.Observe(access) || !a.auto {
			continue
		}
		if better, found := a.advisor.Better(); found {
			a.apply(better.Policy, fmt.Sprintf("in the advisor's simulation it has lately had %.1f points more hits", 100*better.Gain))
		}
	}
	if sample := a.advisor.Sample(); sample != a.sample {
		a.sample = sample
		a.server.tellPartitions(func(p *partition) { p.sampler.setSample(sample) })
	}
}

// checkPolicy tells why a name that policies.Parse returned cannot be chosen.
func (s *Server) checkPolicy(name string) (err error) {
	ask(s, s.advisor, func(a *advisorActor) {
		if name == policies.Auto && a.advisor == nil {
			err = errors.New("policy auto needs the advisor, which is off")
		}
	})
	return err
}

// choose fixes the policy, or leaves it to the advisor from where it stands.
func (a *advisorActor) choose(name, reason string) {
	if a.auto = name == policies.Auto; !a.auto {
		a.apply(name, reason)
	}
}

func (a *advisorActor) apply(name, reason string) {
	if name == a.policy {
		return
	}
	a.server.log.Info("switching policy", "from", a.policy, "to", name, "reason", reason)
	a.policy = name
	a.switches++
	if a.advisor != nil {
		a.advisor.Follow(name)
	}
	a.server.tellPartitions(func(p *partition) { p.setPolicy(name) })
}

// setLimit changes the memory limit to one that config.PartitionMemory accepts.
func (a *advisorActor) setLimit(limit, each int64) {
	a.limit = limit
	a.restart()
	a.server.tellPartitions(func(p *partition) { p.setLimit(each) })
}
