package actors

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/rig"
	"tmcache/policies"
)

// spill stores values no faster than the disk takes them.
func (s *testServer) spill(prefix string, count, size int) (values []string) {
	c, random := s.dial(), rand.New(rand.NewPCG(3, uint64(size)))
	for i := range count {
		if i == 0 || s.config.Compress {
			values = append(values, rig.Record(random, 1, size))
		} else {
			values = append(values, fmt.Sprint(i)+values[0])
		}
		c.set(fmt.Sprint(prefix, i), values[i])
		s.settle()
	}
	return values
}

// onFlash returns a server with values of which all are on the disk.
func onFlash(t *testing.T, args ...string) (*testServer, []string) {
	s := startSaving(t, append([]string{"-m", "4", "-I", "128k", "--partitions", "2", "--policy", "lru", flashFile(t, "32m")}, args...)...)
	values := s.spill("k", 200, 5000)
	s.spill("filler", 1000, 5000)
	s.dial().crowdOut(4)
	s.settle()
	return s, values
}

// evict pushes all that lru has out of a key's partition. crowdOut may not, since the
// hash seed decides how many of its keys fall there. What evict stores never goes to flash.
func (s *testServer) evict(c *testClient, key string) {
	const size = 50_000
	_, index := s.partitions.Route([]byte(key))
	for n := range 2 * int(s.config.Memory) / s.config.Partitions / size {
		c.send(fmt.Sprintf("ms %s %d q T1\r\n%s\r\n", s.keyIn(index, fmt.Sprint("crowd", n, "-")), size, soakBytes[n:][:size]))
	}
	c.expect("mn\r\n", "MN\r\n")
}

// blockValue is one line that does not shrink. Its record is longer than a block, so it
// fills one, and cannot be read from the buffers alone once that is written.
var blockValue = strings.NewReplacer("\r", "r", "\n", "n").Replace(string(soakBytes[:volume.BlockSize]))

// spoilRead calls store until a key's blockValue is on the disk, and then read while every read of the disk is bad.
// Flash turns a value down while its writer is behind or a failed write is fresh, so one store may not do.
// The policy must be lru, and no other client may be at work.
func (s *testServer) spoilRead(c *testClient, key string, store, read func()) {
	eventually(s.t, "a value on the disk", func() bool {
		store()
		s.evict(c, key)
		s.settle()
		return c.ask("mg "+key) == "HD" // which leaves the value where it is
	})
	misses := s.stat("miss_from_extstore")
	defer s.disk.BadReads.Store(s.disk.BadReads.Swap(1))
	read()
	s.wantStats(map[string]int64{"miss_from_extstore": misses + 1})
}

func (s *testServer) flashFlag() string {
	return fmt.Sprint("--flash=", s.config.FlashPath, ":", s.config.FlashSize>>20)
}

func TestFlashHoldsManyTimesTheMemoryUnderEveryPolicy(t *testing.T) {
	slow(t)
	heavy(t)
	for _, policy := range policies.Names() {
		s := start(t, "-m", "4", "-I", "128k", "--policy", policy, flashFile(t, "32m"))
		values := s.spill("k", 2000, 8000)
		if hits := s.dial().intact("k", values); hits != len(values) || s.stat("get_extstore") < 1500 || s.stat("evictions") > 0 {
			t.Errorf("%s: %d hits, %d from flash", policy, hits, s.stat("get_extstore"))
		}
		s.stop()
	}
}

func TestValuesOfAnyLengthGoToFlash(t *testing.T) {
	slow(t)
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport, "-m", "32", "-I", "12m", "--partitions", "1", "--policy", "lru", flashFile(t, "256m"))
		all := map[string][]string{"huge": s.spill("huge", 2, 11<<20), "long": s.spill("long", 9, 700_000), "short": s.spill("short", 9, 400)}
		s.spill("filler", 60, 500_000)
		for prefix, want := range map[string]int{"huge": 2, "long": 9, "short": 0} {
			if hits := s.dial().intact(prefix, all[prefix]); hits != want {
				t.Errorf("%s: %d hits", prefix, hits)
			}
		}
		eventually(t, "all buffers back", func() bool { return s.stat("buffer_bytes") == 0 })
	})
}

func TestOnlyCommandsThatNeedTheValueReadTheDisk(t *testing.T) {
	s, values := onFlash(t)
	c := s.dial()
	c.expect("md k0\r\nms k1 1\r\nx\r\ntouch k2 5\r\nms k3 1 ME\r\nx\r\nmg k4 s\r\nmd k5 I\r\n", fmt.Sprintf("HD\r\nHD\r\nTOUCHED\r\nNS\r\nHD s%d\r\nHD\r\n", len(values[4])))
	s.advance(6 * time.Second)
	if c.expect("get k0 k2\r\n", "END\r\n"); s.disk.Reads.Load() != 0 {
		t.Error("the disk was read")
	}
	c.expect("append k6 0 0 1\r\n!\r\n", "STORED\r\n")
	c.wantValue("k6", values[6]+"!")
	readsUntilBack := func(i int) int64 {
		before := s.stat("get_extstore")
		for range 6 {
			c.wantValue(fmt.Sprint("k", i), values[i])
		}
		return s.stat("get_extstore") - before
	}
	// The count starts over when a period ends, and that can befall one key of a partition.
	if reads := min(readsUntilBack(7), readsUntilBack(9), readsUntilBack(10)); reads != 3 {
		t.Errorf("a value is back in memory after %d reads", reads)
	}
	s.wantStats(map[string]int64{"recache_from_extstore": 3})
	reads := s.disk.Reads.Load()
	if c.expect("flush_all\r\nget k8\r\n", "OK\r\nEND\r\n"); s.disk.Reads.Load() != reads || s.stat("extstore_bytes_used") != 0 {
		t.Error("a flush read the disk, or left something there")
	}
}

func TestASlowDiskHoldsUpOnlyWhoReadsIt(t *testing.T) {
	slow(t)
	eachTransport(t, func(t *testing.T, transport string) {
		s, values := onFlash(t, transport)
		reader, other := s.dial(), s.dial()
		s.disk.Reading.Lock()
		reader.send("get k0 k1 k2 k3 k4 k5 k6 k7\r\nms after 1\r\nx\r\n")
		eventually(t, "eight reads side by side", func() bool { return s.disk.Waiting.Load() == 8 })
		other.expect("mg after\r\nms k1 3\r\nnew\r\nmd k2\r\n", "EN\r\nHD\r\nHD\r\n")
		s.disk.Reading.Unlock()
		for i, value := range slices.Concat(values[:1], []string{"new", ""}, values[3:8]) {
			if value != "" {
				reader.expect("", fmt.Sprintf("VALUE k%d 0 %d\r\n%s\r\n", i, len(value), value))
			}
		}
		reader.expect("", "END\r\nHD\r\n")

		s.disk.Writing.Lock()
		defer s.disk.Writing.Unlock()
		late := other.records("late", 2000, 1, 5000)
		if hits := other.intact("late", late); hits == len(late) || s.stat("flash_skipped_behind") == 0 {
			t.Errorf("%d hits with the disk stuck", hits)
		}
	})
}

func TestABadDiskIsAMissAndACounter(t *testing.T) {
	s, values := onFlash(t)
	c := s.dial()
	s.wantCondition("flash_fails", "clear")
	s.disk.BadReads.Store(1)
	hits := c.intact("k", values[:100])
	s.wantCondition("flash_fails", "now")
	s.disk.BadReads.Store(0)
	if hits += c.intact("k", values); hits != 100 || s.stat("badcrc_from_extstore")+s.stat("flash_read_errors") != 100 || s.stat("miss_from_extstore") != 100 {
		t.Errorf("%d hits; %v", hits, s.group(""))
	}
	s.disk.BadWritesInTurn.Store(true)
	s.disk.BadWrites.Store(1)
	lost := s.spill("lost", 2000, 5000)
	if hits := c.intact("lost", lost); hits < 300 || hits > 1000 || s.stat("flash_write_errors") == 0 {
		t.Errorf("%d hits after %d failed writes", hits, s.stat("flash_write_errors"))
	}
}

func TestAFullFlashFileKeepsItsSizeAndPrefersShortValues(t *testing.T) {
	heavy(t)
	s := start(t, "-m", "32", "-I", "128k", "--partitions", "1", "--policy", "lru", flashFile(t, "40m"))
	short, long := s.spill("short", 3000, 1000), s.spill("long", 1200, 100_000)
	c := s.dial()
	kept, left := c.intact("short", short), c.intact("long", long)
	if info, err := os.Stat(s.config.FlashPath); err != nil || info.Size() > 40<<20 || info.Mode() != 0o600 || kept != len(short) || left > 720 || left < 500 {
		t.Errorf("%d short and %d long values are left in %v", kept, left, info)
	}
	s.wantStats(map[string]int64{"curr_items": int64(kept + left)})
}

func TestStubsGiveWayToShortValuesThatAreUsed(t *testing.T) {
	slow(t)
	heavy(t)
	for _, policy := range []string{"lru", "s3fifo", "gdsf"} {
		s := start(t, "-m", "4", "-I", "64k", "--partitions", "1", "--policy", policy, flashFile(t, "128m"))
		c := s.dial()
		for round := range 50 {
			c.fill(fmt.Sprint("cold", round, "-"), 300, 600, "")
			s.settle()
			c.fill(fmt.Sprint("colder", round, "-"), 900, 600, "")
			s.settle()
		}
		stubs := s.stat("extstore_objects_used")
		for range 4 {
			s.advance(time.Second)
			c.fill("hot", 15_000, 80, "")
			c.present("hot", 15_000)
		}
		if hits := c.present("hot", 15_000); hits < 14_500 || stubs < 30_000 {
			t.Errorf("%s: %d short values are left beside %d of %d stubs", policy, hits, s.stat("extstore_objects_used"), stubs)
		}
		s.stop()
	}
}

func TestWearIsBounded(t *testing.T) {
	heavy(t)
	s := start(t, "-m", "4", "-I", "128k", flashFile(t, "64m"), "--flash-writes-per-day", "16m")
	for hour := range 24 {
		s.spill(fmt.Sprint("hour", hour, "-"), 30, 100_000)
		s.advance(time.Hour)
	}
	if written := s.stat("extstore_bytes_written"); written > 16<<20 || written < 12<<20 || s.stat("flash_skipped_wear") == 0 {
		t.Errorf("%d bytes were written", written)
	}
}

func TestFlashSurvivesRestartsAndChangesOfLimit(t *testing.T) {
	s, values := onFlash(t, "--compress", "-m", "16")
	s.dial().crowdOut(16)
	more := s.spill("more", 300, 20_000)
	for _, args := range []string{"--compress -m 16 --partitions 3", "-m 32 --partitions 1 -I 2m --policy gdsf"} {
		if s = s.restart(time.Minute, append(strings.Fields(args), s.flashFlag())...); s.stat("extstore_bytes_written") != 0 {
			t.Error("items were copied")
		}
		c := s.dial()
		c.expect("policy arc\r\ncache_memlimit 12\r\n", "OK\r\nOK\r\n")
		if c.intact("k", values) != len(values) || c.intact("more", more) != len(more) || s.stat("get_extstore") < 200 {
			t.Errorf("%s: %d and %d are left, %d on flash", args, c.intact("k", values), c.intact("more", more), s.stat("get_extstore"))
		}
	}
}

func TestNothingIsServedFromAFileThatDoesNotBelongToTheSnapshot(t *testing.T) {
	s, values := onFlash(t)
	s.dial().set("inmemory", "x")
	s.stop()
	saved, err := os.ReadFile(s.config.Snapshot)
	check(t, err)
	running := s.restart(0, s.flashFlag())
	crashed, err := os.ReadFile(s.config.FlashPath)
	check(t, err)
	running.stop()
	for name, flag := range map[string]string{
		"used since": s.flashFlag(), "crashed": "--flash=" + writeFile(t, "flash", string(crashed)) + ":32", "new": flashFile(t, "32m"), "none": "--flash=",
	} {
		next := start(t, "--snapshot", writeFile(t, "snapshot", string(saved)), flag)
		c := next.dial()
		if c.wantValue("inmemory", "x"); c.present("k", len(values)) != 0 {
			t.Errorf("%s: items on flash are served", name)
		}
		next.stop()
	}
}

// The files were saved after storeOneOfEach and the stores that it looks for. They must never be regenerated.
func TestVersion2SnapshotsLoad(t *testing.T) {
	args := []string{}
	for flag, form := range map[string]string{"snapshot": "--snapshot=%s", "flash": "--flash=%s:8m"} {
		saved, err := os.ReadFile("testdata/version2." + flag)
		check(t, err)
		args = append(args, fmt.Sprintf(form, writeFile(t, flag, string(saved))))
	}
	s := bind(t, args...)
	s.clock.Epoch.Store(10_000)
	c, other := s.start().dial(), start(t).dial()
	for _, stored := range []struct {
		prefix      string
		count, size int
	}{{"flash", 3, 2000}, {"packed", 3, 500}, {"list", 1, 100_000}} {
		if c.intact(stored.prefix, other.records(stored.prefix, stored.count, 1, stored.size)) != stored.count {
			t.Errorf("items of %s are gone", stored.prefix)
		}
	}
	c.wantValue("raw", string(soakBytes[:1000]))
	s.wantStats(map[string]int64{"get_extstore": 4, "compress_items": 4, "compress_dictionaries": 1})
	s.findOneOfEach()
}
