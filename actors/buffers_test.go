package actors

import (
	"fmt"
	"strings"
	"sync"
	"testing"
)

// countedWrites is a transport that counts the calls that would be system calls.
type countedWrites struct {
	scripted
	writes int
}

func (c *countedWrites) Write(pieces [3][]byte) (int, error) {
	c.writes++
	return c.scripted.Write(pieces)
}

// Reads that run ahead must leave room for the ones that they wait for.
func TestModestValuesFromSeveralPartitionsGoOutTogether(t *testing.T) {
	s := start(t)
	for _, size := range []int{1000, 9000, valuesSize} {
		c, request, want := s.dial(), "get", ""
		for i := range batchSlots {
			value := strings.Repeat(fmt.Sprintf("%04d", i), size/4)
			c.expect(fmt.Sprintf("ms k%d %d\r\n%s\r\n", i, size, value), "HD\r\n")
			request, want = request+fmt.Sprint(" k", i), want+fmt.Sprintf("VALUE k%d 0 %d\r\n%s\r\n", i, size, value)
		}
		client := &countedWrites{scripted: scripted{input: []byte(request + "\r\n"), ends: make(chan struct{})}}
		s.admit(client)
		client.ready()
		<-client.ends
		if got := string(client.output); got != want+"END\r\n" || client.writes > len(got)/writeAt+1 {
			t.Errorf("values of %d bytes: %d of %d bytes came in %d writes", size, len(got), len(want)+5, client.writes)
		}
	}
}

func TestALatePartitionDoesNotMakeEveryClientTakeBuffers(t *testing.T) {
	s := start(t)
	clients := make([]*scripted, 5*cap(s.throttle))
	for i := range clients {
		clients[i] = &scripted{input: []byte("mg " + s.keyIn(0, "") + "\r\n"), ends: make(chan struct{})}
		s.admit(clients[i])
	}
	release := s.holdUp(0)
	for _, client := range clients[:cap(s.throttle)] {
		client.ready()
	}
	var rest sync.WaitGroup
	for _, client := range clients[cap(s.throttle):] {
		rest.Go(client.ready)
	}
	// Errands do not wait for a place, so these give the rest time to go wrong.
	for range 2000 {
		ask(s.Server, s.advisor, func(*advisorActor) {})
	}
	for i, client := range clients[cap(s.throttle):] {
		if len(client.input) == 0 {
			t.Errorf("client %d was read with every place taken", cap(s.throttle)+i)
			break
		}
	}
	release()
	rest.Wait()
	for _, client := range clients {
		if <-client.ends; string(client.output) != "EN\r\n" {
			t.Fatalf("got %q", client.output)
		}
	}
	if taken := len(s.throttle); taken != 0 {
		t.Errorf("%d places are still taken", taken)
	}
}

func TestBusyClientsKeepOnlyTheirInputOnceTheBudgetIsSpent(t *testing.T) {
	const clients, budget = 200, 2 << 20
	s := start(t, "--buffer-memory", "2")
	s.dial().fill("k", 1, 20_000, "")
	for range clients {
		client := &slowTurns{scripted: scripted{input: []byte(strings.Repeat("get k0\r\n", batchSlots))}}
		c := s.admit(client)
		defer c.mailbox.Deliver(hangUp{"the test is over"})
		client.ready()
		eventually(t, "the end of a turn", func() bool { return client.yielded.Load() > 0 })
	}
	if used, _ := s.budget.Usage(); used > budget+clients*inputSize {
		t.Errorf("%d clients hold %d bytes", clients, used)
	}
}
