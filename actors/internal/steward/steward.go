package steward

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/config"
	"tmcache/policies"
	"tmcache/policies/advisor"
	"tmcache/policies/layout"
)

// Partitions is whom the steward tells its decisions.
type Partitions interface{ Tell(message any) }

type steward struct {
	config     *config.Config
	partitions Partitions
	log        *slog.Logger

	policy string // one of policies.Names
	auto   bool
	limit  int64

	advisor  *advisor.Advisor // nil while it is off
	sample   advisor.Sampling // as the partitions know it
	contents []contents       // by partition

	switches, dropped uint64
}

// contents is what a partition holds.
type contents struct {
	count  int
	weight int64
	mixed  bool
}

// FirstPolicy returns the policy that a cache starts with.
func FirstPolicy(c *config.Config) string {
	if c.Policy == policies.Auto {
		return policies.Fair
	}
	return c.Policy
}

// New returns the actor.
func New(c *config.Config, partitions Partitions, log *slog.Logger) actor.Actor {
	return &steward{
		config: c, partitions: partitions, log: log, policy: FirstPolicy(c), auto: c.Policy == policies.Auto,
		limit: c.Memory, contents: make([]contents, c.Partitions),
	}
}

func (s *steward) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *partition.Feed:
		if s.advisor != nil {
			s.digest(m)
		}
	case *Choose:
		s.choose(m)
	case *SetLimit:
		s.limit = m.Limit
		s.restart()
		s.partitions.Tell(partition.SetLimit{Bytes: m.Each})
	case *Describe:
		s.describe(m)
	case *actor.Started:
		s.restart()
	}
	mailbox.Finish(ctx.Message(), true)
}

func (s *steward) restart() {
	s.advisor = nil
	if memory := s.config.AdvisorMemory(s.limit); memory > 0 {
		s.advisor = advisor.New(s.policy, memory, s.config.Tuning)
	}
}

func (s *steward) digest(f *partition.Feed) {
	if f.Flushed {
		s.advisor.Flush()
	}
	s.dropped += f.Dropped
	s.contents[f.Partition] = contents{f.Items, f.Weight, f.Mixed}
	var count int
	var weight int64
	for _, c := range s.contents {
		count, weight = count+c.count, weight+c.weight
	}
	s.advisor.Fit(s.limit-s.config.AdvisorMemory(s.limit), count, weight+int64(count)*layout.Tables)
	s.advisor.Tally(f.Traffic)
	mixed := slices.ContainsFunc(s.contents, func(c contents) bool { return c.mixed })
	s.advisor.SetMixed(mixed)
	if mixed && s.auto {
		s.apply(policies.Fair, "the cache has several kinds of key")
	}

	for _, access := range f.Accesses {
		if !s.advisor.Observe(access) || !s.auto {
			continue
		}
		if better, found := s.advisor.Better(); found {
			s.apply(better.Policy, reason(better))
		}
	}
	if sample := s.advisor.Sampling(); sample != s.sample {
		s.sample = sample
		s.partitions.Tell(partition.SetSample{Sample: sample})
	}
}

func reason(better advisor.Estimate) string {
	return fmt.Sprintf("in the advisor's simulation it lately gains %.1f points of hits and %.1f of bytes", 100*better.Gain, 100*better.ByteGain)
}

func (s *steward) choose(m *Choose) {
	switch auto := m.Name == policies.Auto; {
	case auto && s.advisor == nil:
		m.Err = errors.New("policy auto needs the advisor, which is off")
	case m.Trial:
	case auto:
		s.auto = true
	default:
		s.auto = false
		s.apply(m.Name, m.Reason)
	}
	if m.Err == nil && !m.Trial { // the policy may be the same, but no longer the advisor's or now so
		s.partitions.Tell(partition.SetPolicy{Name: s.policy, Advised: s.auto})
	}
}

func (s *steward) apply(name, reason string) {
	if name == s.policy {
		return
	}
	s.log.Info("switching policy", "from", s.policy, "to", name, "reason", reason)
	s.policy = name
	s.switches++
	if s.advisor != nil {
		s.advisor.Follow(name)
	}
	if s.auto {
		s.partitions.Tell(partition.SetPolicy{Name: name, Advised: true})
	}
}

func (s *steward) describe(m *Describe) {
	m.Policy = s.policy
	m.Auto = s.auto
	m.Limit = s.limit
	m.Switches = s.switches
	if a := s.advisor; a != nil {
		m.Advice = &Advice{Report: a.Report(), Dropped: s.dropped, Bytes: a.Bytes()}
		m.Advice.Better, m.Advice.Found = a.Better()
	}
}
