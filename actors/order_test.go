package actors

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"tmcache/policies"
)

// A writer pipelines first=n and then second=n, in different partitions. Whoever
// has seen second=n must then see first at n or later.
func TestASecondClientSeesWritesInOrder(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport)
		first, second := s.keyIn(2, "data"), s.keyIn(0, "lock")
		writer, reader := s.dial(), s.dial()
		const rounds = 30_000
		pipeline := fmt.Sprintf("set %s 0 0 1 noreply\r\n0\r\nset %s 0 0 1\r\n0\r\n", first, second)
		writer.expect(pipeline, "STORED\r\n")
		go func() {
			_, _ = writer.Write([]byte(strings.Repeat(fmt.Sprintf("incr %s 1 noreply\r\nincr %s 1 noreply\r\n", first, second), rounds)))
		}()
		for later := 0; later < rounds; {
			later, _ = strconv.Atoi(reader.ask("incr " + second + " 0"))
			if earlier, _ := strconv.Atoi(reader.ask("incr " + first + " 0")); earlier < later {
				t.Fatalf("saw the later write at %d, then the earlier one at %d", later, earlier)
			}
		}
	})
}

// With one partition held up, nothing that follows a request for it may take effect.
func TestAWriteWaitsForEverythingBeforeIt(t *testing.T) {
	for _, earlier := range []string{"mg %s q", "md %s q"} {
		s := start(t)
		held, free := s.keyIn(0, "held"), s.keyIn(1, "free")
		writer, reader := s.dial(), s.dial()
		release := s.holdUp(0)
		writer.send(fmt.Sprintf("mg %s q\r\n"+earlier+"\r\nms %s 1\r\nx\r\n", free, held, free))
		for range 200 {
			if got := reader.ask("mg " + free); got != "EN" {
				t.Errorf("the write passed %q: %s", earlier, got)
				break
			}
		}
		release()
		for writer.line() != "HD" {
		}
		reader.expect("mg "+free+"\r\n", "HD\r\n")
	}
}

type operation struct {
	verb, key, value string
	cas              string
}

type outcomeOf struct{ status, value, cas string }

// itemState is a key's state. An empty cas is one that no client has seen yet.
type itemState struct {
	present    bool
	value, cas string
}

// step returns the states that an operation with the given outcome can leave.
func step(state itemState, in operation, out outcomeOf) []any {
	stored := itemState{present: true, value: in.value}
	expect := func(status string, next itemState) []any {
		if out.status != status {
			return nil
		}
		return []any{next}
	}
	switch {
	case in.verb == "set" || in.verb == "add" && !state.present:
		return expect("STORED", stored)
	case in.verb == "add" || in.verb == "append" && !state.present:
		return expect("NOT_STORED", state)
	case in.verb == "gets" && !state.present:
		return expect("END", state)
	case !state.present:
		return expect("NOT_FOUND", state)
	case in.verb == "gets" && out.value == state.value && (state.cas == "" || state.cas == out.cas):
		return expect("VALUE", itemState{true, state.value, out.cas})
	case in.verb == "cas" && in.cas == state.cas:
		return expect("STORED", stored)
	case in.verb == "cas":
		return expect("EXISTS", state)
	case in.verb == "append":
		return expect("STORED", itemState{present: true, value: state.value + in.value})
	case in.verb == "delete":
		return expect("DELETED", itemState{})
	case in.verb == "incr":
		n, err := strconv.ParseUint(state.value, 10, 64)
		if err != nil {
			return expect("CLIENT_ERROR", state)
		}
		return expect(fmt.Sprint(n+1), itemState{present: true, value: fmt.Sprint(n + 1)})
	}
	return nil
}

func cacheModel(evicts bool) porcupine.Model {
	model := porcupine.NondeterministicModel{
		Partition: func(history []porcupine.Operation) (byKey [][]porcupine.Operation) {
			index := map[string]int{}
			for _, op := range history {
				key := op.Input.(operation).key
				if _, seen := index[key]; !seen {
					index[key], byKey = len(byKey), append(byKey, nil)
				}
				byKey[index[key]] = append(byKey[index[key]], op)
			}
			return byKey
		},
		Init: func() []any { return []any{itemState{}} },
		Step: func(state, in, out any) []any {
			next := step(state.(itemState), in.(operation), out.(outcomeOf))
			if evicts && state.(itemState).present {
				next = append(next, step(itemState{}, in.(operation), out.(outcomeOf))...)
			}
			return next
		},
	}
	return model.ToModel()
}

func (c *testClient) perform(in operation) (out outcomeOf) {
	request := fmt.Sprintf("%s %s 0 0 %d %s\r\n%s", in.verb, in.key, len(in.value), in.cas, in.value)
	switch in.verb {
	case "gets", "delete":
		request = in.verb + " " + in.key
	case "incr":
		request = "incr " + in.key + " 1"
	}
	words := strings.Fields(c.ask(request))
	if out.status = words[0]; out.status == "VALUE" {
		out.cas, out.value = words[4], c.line()
		c.line()
	}
	return out
}

func TestHistoriesAreLinearizable(t *testing.T) {
	for _, evicts := range []bool{false, true} {
		t.Run(fmt.Sprint("evictions=", evicts), func(t *testing.T) {
			s, zero := start(t, "-m", "2", "-I", "64k"), time.Now()
			histories := make([][]porcupine.Operation, 4)
			var clients sync.WaitGroup
			for id := range histories {
				c, random := s.dial(), rand.New(rand.NewPCG(1, uint64(id)))
				clients.Go(func() {
					seen := map[string]string{}
					for i := range 3000 {
						if id == 0 && i%50 == 0 {
							c.expect("policy "+policies.Names()[i/50%len(policies.Names())]+"\r\n", "OK\r\n")
						} else if evicts && i%100 == 1 {
							c.fill(fmt.Sprint("noise", id, "-", i), 300, 2000, "")
						}
						in := operation{key: fmt.Sprint("k", random.IntN(6)), value: fmt.Sprint(1 + random.IntN(999))}
						in.verb = []string{"gets", "gets", "set", "add", "cas", "incr", "append", "delete"}[random.IntN(8)]
						if in.verb == "cas" {
							in.cas = cmp.Or(seen[in.key], "0")
						}
						call := time.Since(zero)
						out := c.perform(in)
						histories[id] = append(histories[id], porcupine.Operation{ClientId: id, Input: in, Call: int64(call), Output: out, Return: int64(time.Since(zero))})
						if out.cas != "" {
							seen[in.key] = out.cas
						}
					}
				})
			}
			clients.Wait()
			var history []porcupine.Operation
			for _, h := range histories {
				history = append(history, h...)
			}
			if !porcupine.CheckOperations(cacheModel(evicts), history) {
				t.Error("the history is not linearizable")
			}
			if got := s.stat("evictions") > 0; got != evicts {
				t.Errorf("evictions happened: %v", got)
			}
		})
	}
}
