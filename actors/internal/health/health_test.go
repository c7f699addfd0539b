package health

import (
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"
)

// server is figures that a test changes, and their monitor.
type server struct {
	Figures
	monitor *Monitor
	log     strings.Builder
	last    []Status
}

func newServer() *server {
	s := &server{Figures: Figures{Evicts: true, Memory: 64 << 20, MaxConnections: 10}}
	s.monitor = NewMonitor(slog.New(slog.NewTextHandler(&s.log, nil)))
	return s
}

// pass lets time go by in which a hundred gets a check have so many hits.
func (s *server) pass(d time.Duration, hits uint64) {
	for end := s.Uptime + d; s.Uptime < end; {
		s.Uptime += 2 * time.Second
		s.Gets += 100
		s.Hits += hits
		s.last = s.monitor.Update(s.Figures)
	}
}

func (s *server) status(name string) Status {
	s.Uptime += time.Millisecond
	s.last = s.monitor.Update(s.Figures)
	for _, status := range s.last {
		if status.Name == name {
			return status
		}
	}
	return Status{}
}

// scenario is what nearly raises a condition, what raises it, and what happens once its advice is followed.
type scenario struct{ near, raise, follow func(*server) }

// events is the scenario of a counter. Its near miss is a reset of the stats, which changes the counter too.
func events(counter Counter, follow func(*server)) scenario {
	return scenario{
		near: func(s *server) {
			s.Counts[counter] = 7
			s.pass(lately+time.Minute, 90)
			s.Counts[counter] = 0
		},
		raise:  func(s *server) { s.Counts[counter] += 13 },
		follow: follow,
	}
}

func wait(d time.Duration) func(*server) { return func(s *server) { s.pass(d, 90) } }

var scenarios = map[string]scenario{
	"relay_is_down": {
		func(s *server) { s.Relaying = true },
		func(s *server) { s.Relaying, s.SourceDown = true, "refused" },
		func(s *server) { s.SourceDown = "" },
	},
	"relay_errors": {
		func(s *server) { s.Counts[RelayErrors]++ }, // one that ends after the cut-over
		func(s *server) { s.Relaying = true; s.Counts[RelayErrors]++ },
		wait(eventHolds),
	},
	"partition_failed":    events(PartitionFailures, wait(eventHolds)),
	"rejects_connections": events(RejectedConnections, func(s *server) { s.MaxConnections++ }),
	"old_server_refuses":  events(SourceRefusals, wait(eventHolds)),
	"fetches_fail":        events(FetchErrors, wait(eventHolds)),
	"logins_fail":         events(FailedLogins, wait(eventHolds)),
	"cannot_accept":       events(AcceptFailures, wait(eventHolds)),
	"refuses_stores":      events(RefusedStores, func(s *server) { s.Memory *= 2 }),
	"replica_stalled":     events(ReplicaStalls, wait(eventHolds)),
	"replica_refills": {
		func(s *server) { s.Refilling, s.PoolWasInUse, s.Rejoining = true, true, true },
		func(s *server) { s.Refilling, s.PoolWasInUse, s.EmptiedAgo = true, true, time.Minute },
		func(s *server) { s.EmptiedAgo = lossHolds },
	},
	"replica_is_new": {
		func(s *server) { s.Refilling, s.PoolWasInUse = true, true },
		func(s *server) { s.Refilling, s.EmptiedAgo = true, time.Minute },
		func(s *server) { s.EmptiedAgo = lossHolds },
	},
	"refuses_large_values": events(OversizeStores, wait(eventHolds)),
	"memory_refused": {
		func(s *server) { s.Counts[RefusedStores]++ },
		func(s *server) { s.Counts[MemoryRefusals]++; s.pass(10*eventHolds, 90) },
		func(s *server) { s.Memory /= 2 },
	},
	"closes_stalled_clients": events(ClosedClients, wait(eventHolds)),
	"drops_holds":            events(DroppedHolds, wait(eventHolds)),
	"flash_fails":            events(FlashErrors, wait(eventHolds)),
	"old_server_is_written": {
		func(s *server) { s.MissedWrites, s.MissedAgo = 3, lossHolds },
		func(s *server) { s.MissedWrites, s.MissedAgo = 3, 10*eventHolds },
		func(s *server) { s.MissedWrites = 0 },
	},
	"lost_items": {
		func(s *server) {
			s.LostItems, s.Relaying = "it was killed", true
			s.pass(time.Minute, 90)
			s.Relaying = false
		},
		func(s *server) { s.LostItems = "it was killed" },
		wait(lossHolds),
	},
	"damaged_snapshot": {func(s *server) { s.Loading = true }, func(s *server) { s.DamagedBlocks = 11 }, wait(lossHolds)},
	"cannot_save": {
		func(s *server) { s.Loading = true },
		func(s *server) { s.SnapshotObstacle = "its drive is full" },
		func(s *server) { s.SnapshotObstacle = "" },
	},
	"upgrade_failed": {
		func(s *server) { s.ReloadFailure = "no file" },
		func(s *server) { s.UpgradeFailure = "no file" },
		func(s *server) { s.UpgradeFailure = "" },
	},
	"reload_failed": {
		func(s *server) { s.UpgradeFailure = "no file" },
		func(s *server) { s.ReloadFailure = "no file" },
		func(s *server) { s.ReloadFailure = "" },
	},
	"old_server_is_down": {
		func(s *server) { s.Relaying, s.SourceDown = true, "refused" },
		func(s *server) { s.SourceDown = "refused" },
		func(s *server) { s.SourceDown = "" },
	},
	"warming_incomplete": {
		func(s *server) { s.SourceDown = "refused" },
		func(s *server) { s.WarmingIncomplete = "no room" },
		func(s *server) { s.WarmingIncomplete, s.Relaying = "", true },
	},
	"flooded": {
		func(s *server) { s.Flood, s.Evicts = "9 a second", false },
		func(s *server) { s.Flood = "9 a second" },
		func(s *server) { s.Flood = "" },
	},
	"evicts_young_items": {
		func(s *server) { s.EvictedAge = time.Second },
		func(s *server) { s.EvictedAge, s.MemorySaves = 59*time.Second, 0.2 },
		func(s *server) { s.MemorySaves = 0 },
	},
	"hit_ratio_falls": {
		func(s *server) { s.pass(10*time.Minute, 90); s.pass(recent, 76) },
		func(s *server) { s.pass(10*time.Minute, 90); s.pass(recent, 74) },
		wait(recent),
	},
	"is_slow": {
		func(s *server) { s.pass(slowSpan, 90); s.P99 = slowRequest },
		func(s *server) { s.pass(slowSpan, 90); s.P99 = slowRequest + time.Millisecond },
		func(s *server) { s.P99 = time.Millisecond },
	},
	"certificate_ends": {
		func(s *server) { s.HasCertificate, s.CertificateLeft = true, certificateEnd },
		func(s *server) { s.HasCertificate, s.CertificateLeft = true, certificateEnd-time.Hour },
		func(s *server) { s.CertificateLeft = 90 * 24 * time.Hour },
	},
	"needs_memory": {
		func(s *server) { s.MemorySaves, s.MemoryGain = 0.5, largeGain },
		func(s *server) { s.MemorySaves, s.MemoryGain = 0.5, 0.2 },
		func(s *server) { s.MemoryGain = 0.05 },
	},
	"loading":   {func(s *server) { s.Rejoining = true }, func(s *server) { s.Loading = true }, func(s *server) { s.Loading = false }},
	"rejoining": {func(s *server) { s.Loading = true }, func(s *server) { s.Rejoining = true }, func(s *server) { s.Rejoining = false }},
}

func TestEachConditionIsRaisedClearsAndIgnoresANearMiss(t *testing.T) {
	for _, c := range conditions {
		t.Run(c.name, func(t *testing.T) {
			steps, found := scenarios[c.name]
			if !found {
				t.Fatal("it has no scenario")
			}
			s := newServer()
			steps.near(s)
			if got := s.status(c.name); got.State == Now {
				t.Errorf("a near miss gives %+v", got)
			}

			s = newServer()
			steps.raise(s)
			want := strings.Replace(string(c.severity), string(Info), "healthy", 1)
			if got := s.status(c.name); got.State != Now || got.Advice == "" || strings.ContainsAny(got.Text+got.Advice, "{}") || Verdict(s.last) != want {
				t.Errorf("it is raised as %+v, and the verdict is %s", got, Verdict(s.last))
			}

			steps.follow(s)
			if got := s.status(c.name); got.State != Lately || Verdict(s.last) != "healthy" {
				t.Errorf("after its advice it is %+v, and the verdict is %s", got, Verdict(s.last))
			}
			s.pass(lately, 90)
			if got := s.status(c.name); got.State != Clear || strings.Count(s.log.String(), "condition="+c.name) != 2 {
				t.Errorf("in the end it is %+v, and the log has %s", got, &s.log)
			}
		})
	}
}

func TestTheWorstConditionsComeFirst(t *testing.T) {
	rank := map[Severity]int{Critical: 0, Warning: 1, Info: 2}
	for i, c := range conditions[1:] {
		if rank[c.severity] < rank[conditions[i].severity] {
			t.Errorf("%s comes after %s", c.name, conditions[i].name)
		}
	}
}

func TestTextsSayHowManyOfWhatAndWhen(t *testing.T) {
	s := newServer()
	want := func(state State, end string) {
		t.Helper()
		if got := s.status("rejects_connections"); got.State != state || !strings.HasSuffix(got.Text, end) {
			t.Errorf("got %+v, want %s and %q", got, state, end)
		}
	}
	s.pass(time.Hour, 90)
	s.Counts[RejectedConnections] = 1
	want(Now, ": 1 connection, just now.")
	s.pass(10*time.Minute, 90)
	want(Lately, ": 1 connection, 10 minutes ago.")
	s.Counts[RejectedConnections] = 13
	want(Now, ": 13 connections in the last 15 minutes, the latest just now.")
	s.pass(6*time.Minute, 90)
	want(Lately, ": 12 connections in the last 15 minutes, the latest 6 minutes ago.")
}

func TestACureCountsInTheSameCheckAsTheLastEvent(t *testing.T) {
	s := newServer()
	s.pass(time.Minute, 90)
	s.Counts[RefusedStores]++
	s.Memory *= 2
	if got := s.status("refuses_stores"); got.State != Lately {
		t.Errorf("%+v", got)
	}
	s.Counts[RefusedStores]++
	if got := s.status("refuses_stores"); got.State != Now {
		t.Errorf("after a cure that was not enough: %+v", got)
	}
}

func TestANodeOfAPoolIsNotToldToTakeAStepByItself(t *testing.T) {
	s := newServer()
	s.InPool, s.CopyFails = true, true
	if got := s.status("old_server_is_down"); got.State != Now || got.Advice != poolAdvice {
		t.Errorf("%+v", got)
	}
}

func TestAnOldServerThatIsDownDuringTheCopyIsSaidToFailRequests(t *testing.T) {
	s := newServer()
	s.Copying, s.SourceDown = true, "refused"
	if got := s.status("old_server_is_down"); !strings.Contains(got.Text, "miss or fail") {
		t.Errorf("%+v", got)
	}
}

func TestASecondIncompleteWarmingIsRaisedToo(t *testing.T) {
	s := newServer()
	for range 2 {
		s.WarmingIncomplete = "no room"
		if got := s.status("warming_incomplete"); got.State != Now {
			t.Errorf("%+v", got)
		}
		s.WarmingIncomplete = ""
		s.pass(time.Hour, 90)
	}
}

func (s *server) stateOf(name string) State {
	s.pass(2*time.Second, 90)
	return s.last[slices.IndexFunc(s.last, func(c Status) bool { return c.Name == name })].State
}

func TestAnEstimateThatWaversDoesNotEndTheNeedForMemory(t *testing.T) {
	s := newServer()
	for _, gain := range []float64{0.11, 0.08, 0.11} {
		s.MemoryGain = gain
		if state := s.stateOf("needs_memory"); state != Now {
			t.Errorf("at a gain of %g it is %v", gain, state)
		}
	}
}

func TestAServerIsNotSlowInItsFirstMinute(t *testing.T) {
	s := newServer()
	s.P99 = time.Second
	if state := s.stateOf("is_slow"); state != Clear {
		t.Errorf("it is %v", state)
	}
}
