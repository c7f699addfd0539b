package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"tmcache/policies"
)

func TestARealClientUnderEachPolicy(t *testing.T) {
	for _, policy := range append(policies.Names(), policies.Auto) {
		t.Run(policy, func(t *testing.T) {
			d := start(t, "--policy", policy)
			c := memcache.New(d.address)
			c.Timeout = time.Minute
			want := func(got, want error) {
				t.Helper()
				if !errors.Is(got, want) {
					t.Fatalf("got %v, want %v", got, want)
				}
			}
			want(c.Set(&memcache.Item{Key: "n", Value: []byte("4"), Flags: 9}), nil)
			want(c.Add(&memcache.Item{Key: "n"}), memcache.ErrNotStored)
			want(c.Replace(&memcache.Item{Key: "other"}), memcache.ErrNotStored)
			want(c.Append(&memcache.Item{Key: "n", Value: []byte("1")}), nil)
			outdated, err := c.Get("n")
			want(err, nil)
			if n, err := c.Increment("n", 1); n != 42 || outdated.Flags != 9 {
				t.Fatal(n, err, outdated)
			}
			want(c.CompareAndSwap(outdated), memcache.ErrCASConflict)
			want(c.Touch("n", -1), nil)
			want(c.Delete("n"), memcache.ErrCacheMiss)

			var keys []string
			valueOf := func(key string) []byte { return bytes.Repeat([]byte(key), 5000) }
			for i := range 1000 {
				keys = append(keys, fmt.Sprintf("key%05d", i))
				want(c.Set(&memcache.Item{Key: keys[i], Value: valueOf(keys[i])}), nil)
			}
			items, err := c.GetMulti(keys)
			if len(items) < 300 || len(items) > 420 || items[keys[999]] == nil {
				t.Fatalf("16 MiB hold %d values of 40,000 bytes (%v)", len(items), err)
			}
			for key, item := range items {
				if !bytes.Equal(item.Value, valueOf(key)) {
					t.Fatalf("%s has a wrong value", key)
				}
			}
			if code := d.stop(syscall.SIGINT); code != 0 {
				t.Errorf("exit code %d", code)
			}
		})
	}
}

func TestCommandLines(t *testing.T) {
	busy := start(t).address
	for args, want := range map[string]struct {
		pattern string
		code    int
	}{
		"-v": {`^tmcache \d+\.\d+\.\d+\S*\n$`, 0}, "-h": {`--policy`, 0}, "--print-config -m 64": {`memory = "64m"`, 0},
		"--policy mru": {`choose one of`, 2}, "-l " + busy: {`address already in use`, 1}, "-d -l " + busy: {`address already in use`, 1},
	} {
		if out, code := run(t, program, strings.Fields(args)...); code != want.code || !regexp.MustCompile(want.pattern).MatchString(out) {
			t.Errorf("%s: exit code %d with %q", args, code, out)
		}
	}
}

func TestDebiansDefaultCommandLine(t *testing.T) {
	port, pidFile := freePort(t), filepath.Join(t.TempDir(), "pid")
	if out, code := run(t, program, "-d", "-m", "64", "-p", port, "-u", "nobody", "-l", "127.0.0.1", "-P", pidFile); code != 0 {
		t.Fatal(out)
	}
	text, err := os.ReadFile(pidFile)
	check(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	check(t, err)
	defer func() {
		check(t, syscall.Kill(pid, syscall.SIGTERM))
		eventually(t, "an end to the pid file", func() bool { left, _ := os.ReadFile(pidFile); return len(left) == 0 })
	}()
	if got := talk(t, "127.0.0.1:"+port, "stats pid\r\n"); got != fmt.Sprintf("STAT pid %d\r\nEND\r\n", pid) {
		t.Errorf("got %q from process %d", got, pid)
	}
	if status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)); strings.Contains(string(status), "Uid:\t0\t") {
		t.Error("the server is still root")
	}
}

func TestSIGHUPAppliesAGoodFileOnly(t *testing.T) {
	file := filepath.Join(t.TempDir(), "c.yaml")
	save := func(text string) { check(t, os.WriteFile(file, []byte(text), 0o600)) }
	save("policy: lru")
	d := start(t, "--config", file)
	d.expect("ms a 1\r\nx\r\n", "HD\r\n")
	save("policy: arc\nnonsense: 1")
	check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await(`reload failed.*nonsense`)
	d.expect("policy\r\n", "POLICY lru\r\n")
	save("policy: arc")
	check(t, d.cmd.Process.Signal(syscall.SIGHUP))
	d.await(`reloaded`)
	d.expect("policy\r\nmg a\r\n", "POLICY arc\r\nHD\r\n")
}

func TestReadinessShutdownAndQuotedLogs(t *testing.T) {
	t.Chdir(t.TempDir())
	systemd, err := net.ListenPacket("unixgram", "notify")
	check(t, err)
	t.Setenv("NOTIFY_SOCKET", "notify")
	d := start(t, "-A", "-vv")
	state := make([]byte, 100)
	if n, _, err := systemd.ReadFrom(state); string(state[:n]) != "READY=1" {
		t.Errorf("got %q, %v", state[:n], err)
	}
	d.expect("get \x1b[2J\r\nshutdown\r\n", "END\r\n")
	if err := d.cmd.Wait(); err != nil {
		t.Error(err)
	}
	d.await(`key="\\x1b\[2J"`)
}

func TestItemsSurviveARestartButNotACrash(t *testing.T) {
	const count = 300_000
	file := filepath.Join(t.TempDir(), "snapshot")
	d := start(t, "-m", "64", "--snapshot", file, "--policy", "lru", "--partitions", "2")
	d.expect(repeat(count, "ms key%06d 11 q\r\nvalue%06[1]d\r\n"), "")
	for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGUSR1} {
		if code := d.stop(signal); code != 0 {
			t.Fatalf("exit code %d", code)
		}
		d = start(t, "-m", "64", "--snapshot", file, "--policy", "tinylfu", "--partitions", fmt.Sprint(3+i))
		d.expect(repeat(count, "mg key%06d v\r\n"), repeat(count, "VA 11\r\nvalue%06d\r\n"))
	}

	check(t, d.cmd.Process.Signal(syscall.SIGTERM))
	for info, err := os.Stat(file + ".tmp"); err == nil && info.Size() == 0; info, err = os.Stat(file + ".tmp") {
	}
	d.stop(syscall.SIGKILL)
	// The kill comes during the save, unless this test was held up until it was done.
	d = start(t, "-m", "64", "--snapshot", file)
	eventually(t, "the load", func() bool { return d.stat("snapshot_loading") == 0 })
	if got := talk(t, d.address, "stats curr_items\r\n"); got != "STAT curr_items 0\r\nEND\r\n" && got != "STAT curr_items 300000\r\nEND\r\n" {
		t.Errorf("after a kill during the save: %q", got)
	}
	d.stop(syscall.SIGKILL)
	start(t, "--snapshot", file).expect("stats curr_items\r\n", "STAT curr_items 0\r\nEND\r\n")
}

func TestASaveThatFailsGivesANonZeroStatus(t *testing.T) {
	d := launch(t, exec.Command("sh", "-c", `trap "" XFSZ; ulimit -f 8; exec "$0" -p 0 --snapshot "$1"`, program, filepath.Join(t.TempDir(), "s")))
	d.expect(repeat(1000, "ms key%d 5 q\r\nvalue\r\n"), "")
	if code := d.stop(syscall.SIGTERM); code != exitFailure || !strings.Contains(d.log.String(), "cannot save the snapshot") {
		t.Errorf("exit code %d after %s", code, d.log.String())
	}
}

func TestRunningOutOfDescriptorsOnlyPausesTheListener(t *testing.T) {
	// Root could raise the limit again, so -c stays within it and listeners use it up.
	d := launch(t, exec.Command("sh", "-c", `ulimit -n 110; exec "$0" -p 0 -t 1 -c 45 -l "$1"`, program, repeat(70, "127.0.1.1%02d,")))
	d.address, _, _ = strings.Cut(d.address, ",")
	var clients []io.Closer
	for range 45 {
		conn, err := net.Dial("tcp", d.address)
		check(t, err)
		clients = append(clients, conn)
	}
	d.await(`cannot accept clients for now.*too many open files`)
	for _, conn := range clients {
		check(t, conn.Close())
	}
	d.expect("mn\r\n", "MN\r\n")
}
