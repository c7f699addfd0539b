package main

import (
	"bufio"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// memcached returns the command that runs the oracle on loopback.
func memcached(t testing.TB, port string, args ...string) *exec.Cmd {
	path := os.Getenv("MEMCACHED")
	if path == "" {
		path = need(t, "memcached")
	}
	return exec.Command(path, append([]string{"-u", "root", "-l", "127.0.0.1", "-p", port}, args...)...)
}

func startMemcached(t testing.TB, args ...string) *daemon {
	port := freePort(t)
	return launchPeer(t, memcached(t, port, args...), port)
}

// launchPeer starts a server that is not tmcache, and waits until it answers.
func launchPeer(t testing.TB, cmd *exec.Cmd, port string) *daemon {
	d := &daemon{t: t, cmd: cmd, address: "127.0.0.1:" + port}
	cmd.Stderr = d
	check(t, cmd.Start())
	t.Cleanup(func() { d.stop(syscall.SIGKILL) })
	// Until then the port may belong to freePort's listener, which a child of another test has for a moment.
	eventually(t, "a peer that answers", func() bool {
		conn, err := net.Dial("tcp", d.address)
		if err != nil {
			return false
		}
		defer func() { _ = conn.Close() }()
		check(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
		_, _ = io.WriteString(conn, "version\r\n") // the read fails too
		_, err = bufio.NewReader(conn).ReadString('\n')
		return err == nil
	})
	return d
}

func TestMemcachedAndTmcacheNeverShareAFlashFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "extstore")
	option := "ext_path=" + path + ":256M"
	peer := startMemcached(t, "-o", option)
	if out, code := run(t, program, "-p", "0", "-o", option); code != exitFailure || !strings.Contains(out, "in use by another server") {
		t.Errorf("status %d beside memcached: %s", code, out)
	}
	peer.stop(syscall.SIGTERM)
	check(t, os.WriteFile(path, []byte("what memcached wrote"), 0o644))
	start(t, "-o", option)
	second := memcached(t, freePort(t), "-o", option)
	if out, code := run(t, second.Path, second.Args[1:]...); code <= 0 {
		t.Errorf("memcached ends with %d beside tmcache: %s", code, out)
	}
}

func TestAMemoryFileKeepsTheCacheAndReplacesMemcacheds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "memory_file")
	peer := startMemcached(t, "-e", path)
	peer.expect("set old 0 0 1\r\nx\r\n", "STORED\r\n")
	peer.stop(syscall.SIGUSR1)
	d := start(t, "-e", path)
	d.expect("get old\r\nset k 0 0 1\r\ny\r\n", "END\r\nSTORED\r\n")
	if _, err := os.Stat(path + ".meta"); d.stop(syscall.SIGUSR1) != 0 || err == nil {
		t.Error("the stop failed, or memcached's description of its file is left")
	}
	start(t, "--memory-file="+path).expect("get k\r\n", "VALUE k 0 1\r\ny\r\nEND\r\n")
}

func TestTheAlertsFireWhenTheyShould(t *testing.T) {
	if out, code := run(t, need(t, "promtool"), "test", "rules", "testdata/alerts_test.yml"); code != 0 {
		t.Error(out)
	}
}
