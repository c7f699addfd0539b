package connection

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
)

// countedWrites is a transport that counts the calls that would be system calls.
type countedWrites struct {
	rig.Scripted
	writes int
}

func (c *countedWrites) Write(pieces [][]byte) (int, error) {
	c.writes++
	return c.Scripted.Write(pieces)
}

// Reads that run ahead must leave room for the ones that they wait for.
func TestModestValuesFromSeveralPartitionsGoOutTogether(t *testing.T) {
	s := start(t)
	for _, size := range []int{1000, 9000, partition.ValuesSize} {
		request, want := "get", ""
		for i := range partition.BatchSlots {
			value := strings.Repeat(fmt.Sprintf("%04d", i), size/4)
			s.expect(fmt.Sprintf("ms k%d %d\r\n%s\r\n", i, size, value), "HD\r\n")
			request, want = request+fmt.Sprint(" k", i), want+fmt.Sprintf("VALUE k%d 0 %d\r\n%s\r\n", i, size, value)
		}
		client := &countedWrites{Scripted: rig.Scripted{Input: []byte(request + "\r\n"), Ends: make(chan struct{})}}
		s.admit(client)
		client.Ready()
		<-client.Ends
		if got := string(client.Output); got != want+"END\r\n" || client.writes > len(got)/writeAt+1 {
			t.Errorf("values of %d bytes: %d of %d bytes came in %d writes", size, len(got), len(want)+5, client.writes)
		}
	}
}

func TestALatePartitionDoesNotMakeEveryClientTakeBuffers(t *testing.T) {
	s := start(t)
	clients := make([]*rig.Scripted, 5*cap(s.Throttle))
	for i := range clients {
		clients[i] = &rig.Scripted{Input: []byte("mg " + rig.KeyIn(s.Partitions, 0, "") + "\r\n"), Ends: make(chan struct{})}
		s.admit(clients[i])
	}
	release := rig.HoldUp(s.Partitions, 0)
	for _, client := range clients[:cap(s.Throttle)] {
		client.Ready()
	}
	var rest sync.WaitGroup
	for _, client := range clients[cap(s.Throttle):] {
		rest.Go(client.Ready)
	}
	// Errands do not wait for a place, so these give the rest time to go wrong.
	for range 2000 {
		s.Partitions.Mailboxes[1].Ask(&partition.Measure{})
	}
	for i, client := range clients[cap(s.Throttle):] {
		if len(client.Input) == 0 {
			t.Errorf("client %d was read with every place taken", cap(s.Throttle)+i)
			break
		}
	}
	release()
	rest.Wait()
	for _, client := range clients {
		if <-client.Ends; string(client.Output) != "EN\r\n" {
			t.Fatalf("got %q", client.Output)
		}
	}
	if taken := len(s.Throttle); taken != 0 {
		t.Errorf("%d places are still taken", taken)
	}
}

func TestBusyClientsKeepOnlyTheirInputOnceTheBudgetIsSpent(t *testing.T) {
	const clients, budget = 200, 2 << 20
	s := start(t, "--buffer-memory", "2")
	s.expect("ms k0 20000\r\n"+strings.Repeat("v", 20_000)+"\r\n", "HD\r\n")
	for range clients {
		client := &slowTurns{Scripted: rig.Scripted{Input: []byte(strings.Repeat("get k0\r\n", 8*partition.BatchSlots))}}
		c := s.admit(client)
		defer c.Tell(HangUp{"the test is over"})
		client.Ready()
		eventually(t, "the end of a turn", func() bool { return client.yielded.Load() > 0 })
	}
	if used, _ := s.Budget.Usage(); used > budget+clients*inputSize {
		t.Errorf("%d clients hold %d bytes", clients, used)
	}
}

func TestAFailedGetOutlastsItsConnectionsTurn(t *testing.T) {
	s := start(t)
	rig.Sabotage(s.Partitions, 0)
	client := &slowTurns{Scripted: rig.Scripted{Input: []byte("get " + rig.KeyIn(s.Partitions, 0, "") + strings.Repeat(" "+rig.KeyIn(s.Partitions, 1, ""), 2*turnLength*partition.BatchSlots) + "\r\n")}}
	c := s.admit(client)
	client.Ready()
	for client.yielded.Load() == 0 {
		runtime.Gosched()
	}
	s.expect("get a\r\n", "END\r\n")
	eventually(t, "the end of the get", func() bool { client.Ready(); return client.Drained.Load() })
	if want := "SERVER_ERROR partition failed and was emptied\r\n"; string(client.Output) != want {
		t.Errorf("got %q", client.Output)
	}
	c.Tell(HangUp{"the test is over"})
}

// slowTurns is a transport that leaves the next turn to the test.
type slowTurns struct {
	rig.Scripted
	yielded atomic.Int32
}

func (s *slowTurns) Yield() { s.yielded.Add(1) }

// endless is a client whose pipeline never ends.
type endless struct{ slowTurns }

func (*endless) Read(p []byte) (n int, _ error) {
	for n+len("mn\r\n") <= len(p) {
		n += copy(p[n:], "mn\r\n")
	}
	return n, nil
}

func TestAnEndlessPipelineYields(t *testing.T) {
	s, greedy := start(t), &endless{}
	c := s.admit(greedy)
	if greedy.Ready(); greedy.yielded.Load() != 1 || len(greedy.Output) > turnLength*partition.BatchSlots*len("MN\r\n") {
		t.Errorf("%d yields after %d bytes of replies", greedy.yielded.Load(), len(greedy.Output))
	}
	c.Tell(HangUp{"the test is over"})
}
