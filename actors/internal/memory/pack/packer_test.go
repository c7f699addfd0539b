package pack

import (
	"fmt"
	"testing"
)

// counter is a learner that counts its samples.
type counter int

func (c *counter) PostUserMessage(message any) {
	samples := message.(*Samples)
	*c += counter(len(samples.Values))
	samples.Finish(true)
}

func TestAStoreThatChangesNothingIsSampledOnce(t *testing.T) {
	const size, keys, stores = 1024, 20, 2000
	const unsent = SamplesSize / size
	for name, c := range map[string]struct {
		store       func(n int) (key, value int)
		least, most counter
	}{
		"the same values again":       {func(n int) (int, int) { return n % keys, n % keys }, 0, keys},
		"new values for the same key": {func(n int) (int, int) { return 0, n }, stores - 2*unsent, stores},
		"the same value for new keys": {func(n int) (int, int) { return n, 0 }, stores - 2*unsent, stores},
	} {
		var sampled counter
		packer := NewPacker(&sampled)
		for n := range stores {
			key, value := c.store(n)
			packer.Wants(uint64(key), fmt.Appendf(nil, "%0*d", size, value))
		}
		if sampled < c.least || sampled > c.most {
			t.Errorf("%s: %d samples, want %d to %d", name, sampled, c.least, c.most)
		}
	}
}
