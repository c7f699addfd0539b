package insight

import (
	"net/netip"
	"slices"
)

// senders keeps the hosts that send over a quarter of a key's requests, by Misra and Gries's summary. The busiest is first.
type senders [3]sender

type sender struct {
	host  netip.Addr
	count int
}

func (s *senders) add(host netip.Addr) {
	i := slices.IndexFunc(s[:], func(e sender) bool { return e.host == host || e.count == 0 })
	if i < 0 {
		for i := range s {
			s[i].count--
		}
		return
	}
	s[i] = sender{host, s[i].count + 1}
	slices.SortStableFunc(s[:], func(a, b sender) int { return b.count - a.count })
}

func (s *senders) fade() {
	for i := range s {
		s[i].count /= 2
	}
}

func (s *senders) hosts() (hosts []netip.Addr) {
	for _, e := range s {
		if e.count > 0 && e.host.IsValid() {
			hosts = append(hosts, e.host.Unmap())
		}
	}
	return hosts
}
