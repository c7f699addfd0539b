//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// BenchmarkRestart restarts a cache of 100-byte values under a client that reads and writes throughout.
func BenchmarkRestart(b *testing.B) {
	for _, items := range []int{8_000_000, 30_000_000} {
		b.Run(fmt.Sprint(items), func(b *testing.B) {
			args := []string{"-p", freePort(b), "-m", strconv.Itoa(items * 170 / mib), "--snapshot", filepath.Join(b.TempDir(), "snapshot")}
			d := start(b, args...)
			d.pour(0, items*150, "", always(100))
			w := &witness{address: d.address, keys: items, initial: func(int) string { return filler[:100] }}
			end := w.watch()
			time.Sleep(time.Second)
			running, began := d.peakMiB(), time.Now()
			d.stop(syscall.SIGTERM)
			b.Log(d.log.String())
			saving, savingPeak := time.Since(began), float64(d.cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024
			began = time.Now()
			d = start(b, args...)
			for d.stat("snapshot_loading") == 1 {
				time.Sleep(50 * time.Millisecond)
			}
			loading := time.Since(began)
			end()
			w.wantNothingAmiss(b)
			b.ReportMetric(w.outage.Seconds(), "s-without-answer")
			b.ReportMetric(float64(w.worstWait.Microseconds())/1000, "ms-worst-wait")
			b.ReportMetric(saving.Seconds(), "s-saving")
			b.ReportMetric(loading.Seconds(), "s-loading")
			b.ReportMetric(max(savingPeak, d.peakMiB())/running, "peak/running")
			b.ReportMetric(float64(w.requests), "requests")
		})
	}
}

// BenchmarkWarm takes over from memcached, or from the program in MEMCACHED, under a client that reads and writes throughout.
func BenchmarkWarm(b *testing.B) {
	mixed := func(key int) int { return 1 + key*2654435761%(2<<(4+key%13)) }
	for _, load := range []struct {
		name string
		keys int
		size func(key int) int
	}{{"million", 1_000_000, func(int) int { return 100 }}, {"gibibyte", 107_000, mixed}} {
		b.Run(load.name, func(b *testing.B) {
			source := startMemcached(b, "-m", "2048", "-t", "2")
			key, bytes := -1, 0
			for i := range load.keys {
				bytes += load.size(i) + 50
			}
			source.pour(0, bytes, "", func() int { key++; return load.size(key) })
			idle := source.p99During(func() { time.Sleep(2 * time.Second) })
			var d *daemon
			var took time.Duration
			w := &witness{keys: load.keys, initial: func(key int) string { return filler[:load.size(key)] }}
			var end func()
			busy := source.p99During(func() {
				began := time.Now()
				d = start(b, "-m", "2048", "--warm-from", source.address)
				w.address = d.address
				end = w.watch()
				d.await("warming is done")
				took = time.Since(began)
			})
			source.stop(syscall.SIGKILL)
			end()
			worst := w.worstWait
			for key := range load.keys {
				w.read(key)
			}
			w.wantNothingAmiss(b)
			b.ReportMetric(took.Seconds(), "s")
			b.ReportMetric(float64(bytes)/mib, "MiB")
			b.ReportMetric(float64(worst.Microseconds())/1000, "ms-worst-wait")
			b.ReportMetric(float64(idle.Microseconds()), "µs-source-p99-idle")
			b.ReportMetric(float64(busy.Microseconds()), "µs-source-p99")
		})
	}
}

// p99During returns a server's p99 for a get each millisecond.
func (d *daemon) p99During(work func()) time.Duration {
	w := &witness{address: d.address}
	var done atomic.Bool
	var probing sync.WaitGroup
	probing.Go(func() {
		for ; !done.Load(); time.Sleep(time.Millisecond) {
			w.ask("mg absent\r\n", "mg absent\r\n")
		}
	})
	work()
	done.Store(true)
	probing.Wait()
	return w.p99()
}

func BenchmarkUpgrade(b *testing.B) {
	const items, connections = 8_000_000, 4000
	d := start(b, "-m", strconv.Itoa(items*170/mib), "-c", "5000", "--snapshot", filepath.Join(b.TempDir(), "snapshot"))
	d.pour(0, items*150, "", always(100))
	var idle []func()
	for range connections {
		conn, in := dial(b, d.address)
		idle = append(idle, func() {
			check(b, conn.SetDeadline(time.Now().Add(time.Minute)))
			talkOn(b, conn, in, "mn\r\n", "MN\r\n")
		})
	}
	var waits []float64
	w := &witness{address: d.address, keys: items, initial: func(int) string { return filler[:100] }}
	for range 5 {
		w.worstWait = 0
		end := w.watch()
		d.upgrade("loaded the snapshot")
		end()
		b.Log(d.log.String())
		w.wantNothingAmiss(b)
		for _, ask := range idle {
			ask()
		}
		if w.outage > 0 {
			b.Error("a connection was closed")
		}
		waits = append(waits, w.worstWait.Seconds())
	}
	slices.Sort(waits)
	b.ReportMetric(waits[len(waits)/2], "s-longest-wait-median")
	b.ReportMetric(waits[len(waits)-1], "s-longest-wait-worst")
}
