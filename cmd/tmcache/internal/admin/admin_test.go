package admin

import (
	"net/http/httptest"
	"testing"

	"tmcache/wire"
)

type fixedStats map[string][]wire.Stat

func (f fixedStats) Stats(name string) []wire.Stat { return f[name] }

func TestHealthNeedsEveryPartition(t *testing.T) {
	rows := []wire.Stat{{Name: "0:items", Value: "0"}, {Name: "1:items", Value: "0"}}
	for answering, want := range []int{503, 503, 200} {
		w := httptest.NewRecorder()
		if health(fixedStats{"settings": {{Name: "partitions", Value: "2"}}, "partitions": rows[:answering]}, w); w.Code != want {
			t.Errorf("with %d of 2 partitions: %d", answering, w.Code)
		}
	}
}
