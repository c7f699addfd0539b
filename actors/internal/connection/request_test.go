package connection

import (
	"fmt"
	"strings"
	"testing"

	"tmcache/actors/internal/rig"
	"tmcache/policies"
)

// exchanger returns a function that plays the next of some requests through a
// connection and the partitions, on a full cache.
func exchanger(t testing.TB, policy, format string, keys int) func() {
	s, client := start(t, "--policy", policy, "-m", "8"), &rig.Scripted{}
	s.admit(client)
	requests, next := make([][]byte, keys), 0
	for i := range requests {
		requests[i] = fmt.Appendf(nil, format, i, strings.Repeat("v", 100))
	}
	exchange := func(request []byte) {
		client.Drained.Store(false)
		client.Input, client.Output = request, client.Output[:0]
		for client.Ready(); !client.Drained.Load(); { // a tick may have had the partition
		}
	}
	for i := range 150_000 {
		exchange(fmt.Appendf(nil, setRequest, 150_000-i, strings.Repeat("v", 100)))
	}
	return func() {
		next = (next + 1) % len(requests)
		exchange(requests[next])
	}
}

const (
	getRequest = "get key%017d%.0s\r\n"
	setRequest = "set key%017d 0 3600 100\r\n%s\r\n"
)

// eachRequest covers gets that hit and sets that evict.
func eachRequest(run func(name, policy, format string, keys int)) {
	for _, policy := range policies.Candidates() {
		run(policy+"/get", policy, getRequest, 1000)
		run(policy+"/set", policy, setRequest, 150_000)
	}
}

func BenchmarkRequest(b *testing.B) {
	eachRequest(func(name, policy, format string, keys int) {
		b.Run(name, func(b *testing.B) {
			exchange := exchanger(b, policy, format, keys)
			for b.ReportAllocs(); b.Loop(); {
				exchange()
			}
		})
	})
}
