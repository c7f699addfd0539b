package actors

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/rig"
)

// learn stores values of a kind until a new one is stored in under half of its length.
func (s *testServer) learn(kind int) {
	s.t.Helper()
	c, random := s.dial(), rand.New(rand.NewPCG(uint64(kind), 1))
	eventually(s.t, fmt.Sprint("a dictionary for kind ", kind), func() bool {
		c.recordsFrom(random, "lesson", 300, kind, 500) // the same values again would teach nothing
		s.tick()
		return c.weight("lesson299") < 250
	})
}

func (c *testClient) weight(key string) (weight int) {
	_, size, _ := strings.Cut(c.ask("me "+key), " size=")
	weight, err := strconv.Atoi(size)
	check(c.t, err)
	return weight
}

func TestCompressionHoldsMoreOfManyKindsOfValue(t *testing.T) {
	s := start(t, "--compress", "-m", "16")
	c, random := s.dial(), rand.New(rand.NewPCG(1, 1))
	eventually(t, "a ratio of three", func() bool {
		var request []byte
		for range 2000 {
			value := rig.Record(random, random.IntN(6), 600)
			if random.IntN(4) == 0 {
				value = string(soakBytes[random.IntN(1<<20):][:600])
			}
			request = fmt.Appendf(request, "ms k%d %d q\r\n%s\r\n", random.IntN(4000), len(value), value)
		}
		c.expect(string(request)+"mn\r\n", "MN\r\n")
		return s.figure("", "compress_ratio") > 3 && s.stat("compress_items") > s.stat("curr_items")*7/10
	})
	if saved, plain := s.stat("compress_saved_bytes"), s.stat("compress_plain_bytes"); saved < plain/5 || s.stat("compress_items") > s.stat("curr_items")*8/10 {
		t.Errorf("%d of %d bytes are saved, in %d of %d items", saved, plain, s.stat("compress_items"), s.stat("curr_items"))
	}
}

func TestCommandsOnPackedValuesOfEveryLength(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport, "--compress", "-m", "64")
		s.learn(1)
		c, random := s.dial(), rand.New(rand.NewPCG(1, 1))
		for _, size := range []int{100, 5000, 16_300, 17_000, 40_000, 70_000, 300_000, 1<<20 - 100} {
			value := rig.Record(random, 1, size)
			for _, verb := range []string{"append", "prepend"} {
				if c.set("k", value); c.weight("k") > size*9/10 {
					t.Errorf("%d bytes weigh %d", size, c.weight("k"))
				}
				c.expect("mg k s\r\nget k k\r\n", fmt.Sprintf("HD s%d\r\n", len(value))+strings.Repeat(fmt.Sprintf("VALUE k 0 %d\r\n%s\r\n", len(value), value), 2)+"END\r\n")
				c.expect("touch k 100\r\n"+verb+" k 0 0 1\r\n!\r\n", "TOUCHED\r\nSTORED\r\n")
				c.wantValue("k", map[string]string{"append": value + "!", "prepend": "!" + value}[verb])
			}
			c.set("k", "41"+strings.Repeat(" ", size))
			c.expect("incr k 1\r\n", "42\r\n")
		}
		c.set("k", strings.Repeat("x", 1<<20))
		c.expect("append k 0 0 1\r\n!\r\n", "NOT_STORED\r\n")
		c.expect("ms k 1048577\r\n"+strings.Repeat("x", 1<<20+1)+"\r\n", "SERVER_ERROR object too large for cache\r\n")
		eventually(t, "all buffers back", func() bool { return s.stat("buffer_bytes") == 0 })
	})
}

func TestDictionariesAreBoundedAndOldItemsStayReadable(t *testing.T) {
	s := start(t, "--compress", "-m", "8")
	c, kept := s.dial(), map[string][]string{}
	for kind := range 7 {
		s.learn(kind)
		prefix := fmt.Sprint("kind", kind, "-")
		if kept[prefix] = c.records(prefix, 20, kind, 500); s.stat("compress_dictionaries") > 4 {
			t.Fatalf("%d dictionaries", s.stat("compress_dictionaries"))
		}
	}
	for prefix, values := range kept {
		if c.intact(prefix, values) != len(values) {
			t.Errorf("items of %s are gone", prefix)
		}
	}
	c.expect("flush_all\r\n", "OK\r\n")
	s.wantStats(map[string]int64{"compress_dictionaries": 0, "compress_items": 0, "compress_plain_bytes": 0})
	s.learn(1)
}

func TestADictionaryGoesWithItsLastItem(t *testing.T) {
	s := startSaving(t, "--compress")
	s.learn(1)
	s.dial().records("last", 1, 1, 500)
	s = s.restart(0)
	c := s.dial()
	c.expect("delete_prefix lesson\r\n", "DELETED 300\r\n")
	s.tick()
	s.wantStats(map[string]int64{"compress_dictionaries": 1, "compress_items": 1})
	s = s.restart(0, "--compress")
	s.dial().expect("md last0\r\n", "HD\r\n")
	s.tick()
	s.wantStats(map[string]int64{"compress_dictionaries": 0, "compress_stored_bytes": 0})
}

func TestAFullCompressedCacheComesBackWholeWithTheFlagOnOrOff(t *testing.T) {
	slow(t)
	heavy(t)
	s := startSaving(t, "-m", "8", "--policy", "lru")
	plain := s.dial().records("plain", 50, 2, 500)
	s = s.restart(0, "-m", "8", "--policy", "lru", "--compress")
	if s.dial().intact("plain", plain) != len(plain) {
		t.Error("plain items are gone")
	}
	s.learn(1)
	values, long := s.dial().records("k", 50_000, 1, 500), s.dial().records("long", 1, 1, 900_000)
	for _, flag := range []string{"--compress=true", "--compress=false"} {
		var saved int
		eventually(t, "rest", func() bool { // a dictionary that comes late evicts items that have been counted
			s.tick()
			evictions := s.stat("evictions")
			saved = s.dial().intact("k", values)
			return s.stat("hash_is_expanding") == 0 && s.stat("evictions") == evictions
		})
		s = s.restart(0, "-m", "8", "--policy", "lru", flag)
		if c := s.dial(); c.intact("k", values) != saved || saved < 25_000 || saved == len(values) || c.intact("long", long) != 1 {
			t.Errorf("%s: %d of %d came back, with %d evictions since the start", flag, c.intact("k", values), saved, s.stat("evictions"))
		}
	}
	if s = s.restart(0, "-m", "8", "-I", "500k"); s.dial().intact("long", long) != 0 {
		t.Error("a value was unpacked past the limit")
	}
}

func TestAFullCacheThatMayNotEvictComesToRest(t *testing.T) {
	heavy(t)
	s := start(t, "--compress", "-m", "8", "-M")
	c := s.dial()
	for kind := range 3 {
		s.learn(kind)
		c.records(fmt.Sprint("kind", kind, "-"), 7000, kind, 500)
	}
	// With the fourth dictionary the oldest is dissolved, whose items then grow until the cache is full. So a lesson may be refused.
	random := rand.New(rand.NewPCG(3, 1))
	eventually(t, "a fourth dictionary", func() bool {
		for n := range 300 {
			value := rig.Record(random, 3, 500)
			c.ask(fmt.Sprintf("ms lesson%d %d\r\n%s", n, len(value), value))
		}
		s.tick()
		return s.stat("compress_dictionaries") == 4
	})
	for n := 0; c.ask(fmt.Sprintf("ms fill%d 5000\r\n%s", n, soakBytes[n:n+5000])) == "HD"; n++ {
	}
	s.tick()
	eventually(t, "no goroutine at background work for a while", func() bool {
		for stacks, n := make([]byte, 1<<20), 0; n < 50; n++ {
			if bytes.Contains(stacks[:runtime.Stack(stacks, true)], []byte("(*partition).schedule")) {
				return false
			}
			runtime.Gosched()
		}
		return true
	})
	s.wantStats(map[string]int64{"compress_dictionaries": 4, "evictions": 0})
}

func TestTwoDictionariesOfOneNumberGiveNoWrongValue(t *testing.T) {
	var block []byte
	var items []record.Record
	var values []string
	random, packer := rand.New(rand.NewPCG(1, 1)), pack.NewPacker(nil)
	for kind := range 2 {
		content := []byte(rig.Record(random, kind, 3000)[:3000])
		block = rig.AppendOldRecord(block, record.Record{Kind: record.Dictionary, Flags: 1, Value: content})
		plan := pack.Plan{}
		for _, value := range []string{rig.Record(random, kind, 500), strings.Repeat("needs no dictionary ", 20)} {
			plan.Dictionaries[pack.ShapeOf([]byte(value))] = pack.NewDictionary(content)
			packer.Publish(plan)
			packed := packer.Pack(make([]byte, 1000), []byte(value)).Bytes
			pack.SetNumber(packed, 1)
			items = append(items, record.Record{Kind: record.Item, Form: 1, Key: fmt.Append(nil, "k", len(values)), Value: packed})
			values = append(values, value)
		}
	}
	for _, r := range items {
		block = rig.AppendOldRecord(block, r)
	}
	s := start(t, "--snapshot", writeFile(t, "snapshot", string(rig.OldSnapshot(block))))
	if hits := s.dial().intact("k", values); hits != 2 || !strings.Contains(s.errors.warnings(), "two dictionaries") {
		t.Errorf("%d hits, after these warnings: %s", hits, s.errors.warnings())
	}
}
