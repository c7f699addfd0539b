//go:build linux

package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"tmcache/policies"
)

// These benchmarks measure the built daemon against the bounds that
// docs/benchmarks.md states. make bounds runs each once.

const mib = 1 << 20

var filler = strings.Repeat("v", mib)

func (d *daemon) process() (procfs.ProcStat, procfs.ProcStatus) {
	proc, err := procfs.NewProc(d.cmd.Process.Pid)
	check(d.t, err)
	stat, err := proc.Stat()
	check(d.t, err)
	status, err := proc.NewStatus()
	check(d.t, err)
	return stat, status
}

func (d *daemon) peakMiB() float64 {
	_, status := d.process()
	return float64(status.VmHWM) / mib
}

func (d *daemon) dial() net.Conn {
	conn, err := net.Dial("tcp", d.address)
	check(d.t, err)
	d.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// pour stores keys from first on, until it has sent the given bytes. It returns the next key.
func (d *daemon) pour(first, bytes int, flags string, size func() int) int {
	conn := d.dial()
	out := bufio.NewWriterSize(conn, 64<<10)
	for ; bytes > 0; first++ {
		n := size()
		_, _ = fmt.Fprintf(out, "ms key%017d %d q %s\r\n", first, n, flags)
		_, _ = out.WriteString(filler[:n])
		_, _ = out.WriteString("\r\n")
		bytes -= n + 50
	}
	_, _ = out.WriteString("mn\r\n")
	check(d.t, out.Flush())
	if line, err := bufio.NewReader(conn).ReadString('\n'); line != "MN\r\n" {
		d.t.Fatal(line, err)
	}
	return first
}

func always(size int) func() int { return func() int { return size } }

// BenchmarkPeakMemory fills a cache with small values, then with large ones, then
// with mixed ones, then with tiny ones, and last switches its policy.
func BenchmarkPeakMemory(b *testing.B) {
	for _, limit := range []int{16, 256, 4096} {
		for _, policy := range append(policies.Names(), policies.Auto) {
			b.Run(fmt.Sprintf("m=%d/%s", limit, policy), func(b *testing.B) {
				d, random, key := start(b, "-m", strconv.Itoa(limit), "--policy", policy), rand.New(rand.NewPCG(1, 1)), 0
				mixed := func() int { return random.IntN(1 << (1 + random.IntN(20))) }
				for _, size := range []func() int{always(100), always(300_000), mixed, always(10)} {
					key = d.pour(key, limit*mib*5/4, "T3600", size)
				}
				d.expect("policy tinylfu\r\n", "OK\r\n")
				d.pour(key, limit*mib/4, "", always(10))
				b.ReportMetric(d.peakMiB()-float64(limit), "MiB-over-limit")
			})
		}
	}
}

// BenchmarkSmallToLarge fills a cache with 50-byte values, and then makes passes
// over 4,000 new keys of 10 KB.
func BenchmarkSmallToLarge(b *testing.B) {
	d := start(b, "-m", "64")
	d.pour(0, 128*mib, "", always(50))
	var ratio any
	for range 4 {
		ratio = tmbench(b, strings.NewReader(repeat(4000, "%d\n")), "replay --trace - --value-size 10000 --server "+d.address)[0]["hit_ratio"]
	}
	b.ReportMetric(100*ratio.(float64), "%-hits-on-pass-4")
}

// longestWait returns the longest round trip that a second client sees during work.
func (d *daemon) longestWait(work func()) float64 {
	conn, reply := d.dial(), make([]byte, 64)
	var done atomic.Bool
	result := make(chan time.Duration)
	go func() {
		var longest time.Duration
		for i := 0; !done.Load(); i++ {
			start := time.Now()
			_, _ = fmt.Fprintf(conn, "mg probe%d\r\n", i)
			_, _ = conn.Read(reply)
			longest = max(longest, time.Since(start))
		}
		result <- longest
	}()
	work()
	done.Store(true)
	return float64((<-result).Microseconds()) / 1000
}

func BenchmarkLongestWait(b *testing.B) {
	const items = 1_000_000
	for name, job := range map[string]func(d *daemon){
		"nothing":     func(*daemon) { time.Sleep(time.Second) },
		"flush":       func(d *daemon) { d.expect("flush_all\r\n", "OK\r\n"); time.Sleep(time.Second) },
		"switch":      func(d *daemon) { d.expect("policy arc\r\n", "OK\r\n"); time.Sleep(time.Second) },
		"prefix":      func(d *daemon) { d.expect("delete_prefix key\r\n", "DELETED 1000000\r\n") },
		"lower-limit": func(d *daemon) { d.expect("cache_memlimit 32\r\n", "OK\r\n"); time.Sleep(time.Second) },
	} {
		b.Run(name, func(b *testing.B) {
			d := start(b, "-m", "1024")
			d.pour(0, items*150, "", always(100))
			b.ReportMetric(d.longestWait(func() { job(d) }), "ms")
		})
	}
	// A writer times itself, because with a prober three threads would share two cores.
	for name, keys := range map[string]int{"overwrite": items, "growth": 3 * items} {
		b.Run(name, func(b *testing.B) {
			d := start(b, "-m", "1024")
			d.pour(0, items*150, "", always(100))
			conn, reply := d.dial(), make([]byte, len("MN\r\n"))
			var pipeline []byte
			var longest time.Duration
			for key := items; key < 3*items; key++ {
				if pipeline = fmt.Appendf(pipeline, "ms key%017d 100 q\r\n%s\r\n", key%keys, filler[:100]); (key+1)%100 == 0 {
					began := time.Now()
					_, _ = conn.Write(append(pipeline, "mn\r\n"...))
					_, err := io.ReadFull(conn, reply)
					check(b, err)
					longest, pipeline = max(longest, time.Since(began)), pipeline[:0]
				}
			}
			if held := d.stat("curr_items"); held != keys {
				b.Fatalf("%d items, want %d", held, keys)
			}
			b.ReportMetric(longest.Seconds()*1000, "ms")
		})
	}
	b.Run("expiry", func(b *testing.B) {
		d, due := start(b, "-m", "1024"), time.Now().Add(4*time.Second).Truncate(time.Second)
		d.pour(0, items*150, fmt.Sprint("T", due.Unix()), always(100))
		time.Sleep(time.Until(due))
		b.ReportMetric(d.longestWait(func() {
			for d.stat("curr_items") > 0 {
				time.Sleep(20 * time.Millisecond)
			}
		}), "ms")
		b.ReportMetric(time.Since(due).Seconds(), "s-until-freed")
	})
}

func BenchmarkIdleConnections(b *testing.B) {
	const count, span = 10_000, 10 * time.Second
	d, reply := start(b, "-c", "10010"), make([]byte, 4)
	_, empty := d.process()
	for range count {
		conn := d.dial()
		_, _ = io.WriteString(conn, "mg a\r\n")
		_, err := io.ReadFull(conn, reply)
		check(b, err)
	}
	before, _ := d.process()
	time.Sleep(span)
	after, full := d.process()
	b.ReportMetric(float64(full.VmRSS-empty.VmRSS)/count, "B/connection")
	b.ReportMetric(100*(after.CPUTime()-before.CPUTime())/span.Seconds(), "%-of-a-core")
}

// BenchmarkNewConnections is a client that connects for each request.
func BenchmarkNewConnections(b *testing.B) {
	const count = 20_000
	d := start(b)
	before, _ := d.process()
	for range count {
		d.expect("mg a\r\n", "EN\r\n")
	}
	after, _ := d.process()
	b.ReportMetric(1e6*(after.CPUTime()-before.CPUTime())/count, "µs-CPU/connection")
}

// BenchmarkStalledClients has 200 clients ask for 2 GB each and never read, and
// 200 stop in the middle of a 1 MB value.
// BenchmarkStalledClients makes the kernel fill some 600 MiB of socket buffers. A virtual machine that has
// given its free memory back takes far longer over that, so the first run is only to get it again.
func BenchmarkStalledClients(b *testing.B) {
	b.Run("first", func(b *testing.B) { stall(b, start(b, "-m", "64")) })
	for _, ring := range []string{"on", "off"} {
		b.Run("io_uring="+ring, func(b *testing.B) { stall(b, start(b, "-m", "64", "--io-uring="+ring)) })
	}
}

func stall(b *testing.B, d *daemon) {
	last := d.pour(0, 128*mib, "", always(1_000_000)) - 1
	longest := d.longestWait(func() {
		gets, half := []byte(strings.Repeat(fmt.Sprintf("get key%017d\r\n", last), 2000)), []byte("set half 0 0 1000000\r\n"+filler[:990_000])
		for range 200 {
			reader, writer := d.dial(), d.dial()
			go func() { _, _ = reader.Write(gets) }()
			go func() { _, _ = writer.Write(half) }()
		}
		time.Sleep(10 * time.Second)
	})
	b.ReportMetric(longest, "ms-longest-wait")
	b.ReportMetric(d.peakMiB(), "MiB-peak")
	b.ReportMetric(float64(d.stat("buffer_kicks")), "closed")
}

func BenchmarkSnapshot(b *testing.B) {
	const limit = 1024
	file := filepath.Join(b.TempDir(), "snapshot")
	d := start(b, "-m", strconv.Itoa(limit), "--snapshot", file)
	d.pour(0, limit*mib*5/4, "T3600", always(1000))
	began := time.Now()
	d.stop(syscall.SIGTERM)
	saving, peak := time.Since(began), float64(d.cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024
	info, err := os.Stat(file)
	check(b, err)
	began = time.Now()
	d = start(b, "-m", strconv.Itoa(limit), "--snapshot", file)
	d.await("loaded the snapshot")
	b.ReportMetric(float64(info.Size())/1e6/time.Since(began).Seconds(), "MB/s-loading")
	b.ReportMetric(float64(info.Size())/1e6/saving.Seconds(), "MB/s-saving")
	b.ReportMetric(max(peak, d.peakMiB())-limit, "MiB-over-limit")
}

// BenchmarkLongValue stores and gets a value of 64 MB. With MEMCACHED set to that
// program, it takes turns with it.
func BenchmarkLongValue(b *testing.B) {
	args := strings.Fields("-m 1024 -I 64m -t 2 -l 127.0.0.1")
	servers := map[string]*daemon{"tmcache": start(b, args...)}
	if peer := os.Getenv("MEMCACHED"); peer != "" {
		port := freePort(b)
		d := &daemon{t: b, cmd: exec.Command(peer, append(args, "-u", "root", "-p", port)...), address: "127.0.0.1:" + port}
		check(b, d.cmd.Start())
		defer d.stop(syscall.SIGKILL)
		time.Sleep(time.Second)
		servers["memcached"] = d
	}
	const size, rounds = 64_000_000, 9
	request, waits := fmt.Appendf(nil, "ms long %d q\r\n%s\r\nmg long v\r\n", size, strings.Repeat("v", size)), map[string][]float64{}
	for range rounds {
		for name, d := range servers {
			conn := d.dial()
			waits[name] = append(waits[name], d.longestWait(func() {
				_, _ = conn.Write(request)
				_, err := io.CopyN(io.Discard, conn, size)
				check(b, err)
			}))
			check(b, conn.Close())
		}
	}
	for name, longest := range waits {
		slices.Sort(longest)
		b.ReportMetric(longest[rounds/2], "ms-"+name)
	}
}

// BenchmarkFlashRestart stores 400 MB of 10 KB values at 100 MB/s into -m 64, and restarts.
func BenchmarkFlashRestart(b *testing.B) {
	const values, size, perMillisecond = 40_000, 10_000, 10
	folder := b.TempDir()
	args := []string{"-m", "64", "--snapshot", filepath.Join(folder, "snapshot"), "--flash", filepath.Join(folder, "flash") + ":1g"}
	d, began := start(b, args...), time.Now()
	conn := d.dial()
	for i := range values {
		_, _ = fmt.Fprintf(conn, "ms k%d %d q\r\n%s\r\n", i, size, filler[:size])
		time.Sleep(time.Until(began.Add(time.Duration(i/perMillisecond) * time.Millisecond)))
	}
	b.ReportMetric(values*size/1e6/time.Since(began).Seconds(), "MB/s-stored")
	eventually(b, "the last store", func() bool { return d.stat("cmd_set") == values })
	d.stop(syscall.SIGTERM)
	replies := talk(b, start(b, args...).address, repeat(values, "mg k%d v\r\n"))
	b.ReportMetric(100*float64(strings.Count(replies, "VA "))/values, "%-there")
}
