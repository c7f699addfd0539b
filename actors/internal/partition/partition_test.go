package partition_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/rig"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/wire"
)

// sender stands in for a connection.
type sender struct {
	*partition.Pool
	clock rig.Clock
	box   *mailbox.Mailbox
	inbox <-chan any
}

func start(t *testing.T) *sender {
	s := new(sender)
	s.box, s.inbox = rig.Inbox(t)
	s.Pool, _ = rig.Partitions(t, &s.clock)
	return s
}

func (s *sender) batch(format string, args ...any) *partition.Batch {
	b, decoder := &partition.Batch{Credit: 1 << 20}, wire.Decoder{MaxValue: 1 << 20}
	for input := fmt.Appendf(nil, format, args...); len(input) > 0; {
		var slot partition.Slot
		consumed, _ := decoder.Next(input, &slot.Request)
		hash, index := s.Route(slot.Request.Key)
		slot.Hash, slot.Partition, slot.Read = hash, int16(index), slot.Request.IsRead()
		b.Slots, input = append(b.Slots, slot), input[consumed:]
	}
	b.Begin(s.box, 1, s.clock.Now())
	return b
}

// visit sends a batch to a partition, and returns an x for each slot that is done by then.
func (s *sender) visit(b *partition.Batch, index int16) (done string) {
	b.At = index
	s.Mailboxes[index].PostUserMessage(b)
	<-s.inbox
	for i := range b.Slots {
		done += map[bool]string{true: "x", false: "-"}[b.Slots[i].Wait == cache.Done]
	}
	return done
}

func (s *sender) lent() uint64 {
	var m partition.Measure
	s.Mailboxes[0].Ask(&m)
	return m.Usage.Lent
}

func TestOnlyReadsPassEachOther(t *testing.T) {
	s := start(t)
	b := s.batch("mg %[1]s\r\nmg %[2]s\r\nmg %[1]s\r\nmd %[1]s\r\nmd %[2]s\r\nmg %[1]s\r\n", rig.KeyIn(s.Pool, 0, "a"), rig.KeyIn(s.Pool, 1, "b"))
	for i, want := range []string{"x-x---", "xxx---", "xxxx--", "xxxxx-", "xxxxxx"} {
		if got := s.visit(b, int16(i%2)); got != want {
			t.Fatalf("after visit %d: %s, want %s", i, got, want)
		}
	}
}

func TestAPanicAnswersOnlyThatPartitionsRequests(t *testing.T) {
	s := start(t)
	b := s.batch("mg %[1]s\r\nmg %[2]s\r\nmd %[1]s\r\n", rig.KeyIn(s.Pool, 0, "a"), rig.KeyIn(s.Pool, 1, "b"))
	rig.Sabotage(s.Pool, 0)
	if got := s.visit(b, 0); got != "x-x" || b.Slots[0].Result.Status != wire.Failed || b.Slots[2].Result.Status != wire.Failed {
		t.Errorf("%s, with %v and %v", got, b.Slots[0].Result.Status, b.Slots[2].Result.Status)
	}
}

func TestALoanIsRecalledAfterASecondAndKeepsItsBytes(t *testing.T) {
	s := start(t)
	key, value := rig.KeyIn(s.Pool, 0, "k"), strings.Repeat("first", 20_000)
	s.visit(s.batch("ms %s %d\r\n%s\r\n", key, len(value), value), 0)
	b := s.batch("mg %s v\r\n", key)
	if s.visit(b, 0); b.Slots[0].Loan == nil || s.lent() == 0 {
		t.Fatal("nothing is lent")
	}
	s.visit(s.batch("ms %s %d\r\n%s\r\n", key, len(value), strings.ToUpper(value)), 0)
	s.Ask(&partition.Flush{At: 1})
	s.visit(s.batch("ms %s %d\r\n%s\r\n", key, len(value), strings.ToUpper(value)), 0)

	s.clock.Millis.Add(1000)
	s.Ask(&partition.Tick{})
	if m := <-s.inbox; m != (partition.Recall{}) {
		t.Errorf("got a %T", m)
	}
	loan := b.Slots[0].Loan
	if !bytes.Equal(slices.Concat(loan.Pieces...), []byte(value)) {
		t.Error("the lent value has changed")
	}
	if loan.Return(); s.lent() != 0 {
		t.Error("the loan is not settled")
	}
}
