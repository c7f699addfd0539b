package actors

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// rebuild gets two kinds with the same popularity and sizes, and lets the clock pass for each miss. It returns the misses of each.
func (s *testServer) rebuild(random *rand.Rand, gets int, millis [2]time.Duration) (misses [2]int) {
	c := s.dial()
	for range gets {
		kind := random.IntN(2)
		number := int(math.Pow(random.Float64(), 4) * 6000)
		key := fmt.Sprint([]string{"left:", "right:"}[kind], number)
		if c.ask("mg "+key) == "EN" {
			misses[kind]++
			s.advance(millis[kind] * time.Millisecond)
			c.set(key, strings.Repeat("v", 500<<(number%6)))
		}
	}
	return misses
}

func TestTheDearerKindIsKeptAlsoAfterASwapAndARestart(t *testing.T) {
	heavy(t)
	args := []string{"-m", "16", "--partitions", "2", "--snapshot=" + filepath.Join(t.TempDir(), "snapshot")}
	s, random := start(t, args...), rand.New(rand.NewPCG(1, 2))
	for dear, millis := range [][2]time.Duration{{40, 1}, {1, 40}} {
		for read := s.stat("bytes_read"); s.stat("bytes_read") < read+3*16<<20; { // three turnovers
			s.rebuild(random, 500, millis)
		}
		if misses := s.rebuild(random, 5000, millis); misses[dear]*8 > misses[1-dear]*7 {
			t.Errorf("with costs of %d the misses are %d", millis, misses)
		}
	}
	if seconds := s.figure("kinds", "miss_seconds_per_second"); seconds < 0.7 || seconds > 1.3 {
		t.Errorf("the misses take %g of the time, want all", seconds)
	}
	s.stop()
	s = start(t, args...)
	if rows := s.group("kinds"); rows["1:kind"] != "right" || math.Abs(s.figure("kinds", "1:miss_cost_seconds")-0.04) > 0.001 {
		t.Error(rows)
	}
}
