//go:build compat

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

// These tests need Debian's packages of the clients; .ci/run lists them.

func TestCompatClients(t *testing.T) {
	for script, interpreter := range map[string]string{
		"with_pymemcache.py": "/usr/bin/python3", "with_pylibmc.py": "/usr/bin/python3", "with_memcached.php": "php", "with_dalli.rb": "ruby",
	} {
		t.Run(script, func(t *testing.T) {
			if out, code := run(t, interpreter, "testdata/compat/"+script, start(t).address); code != 0 || out != "ok\n" {
				t.Errorf("exit code %d:\n%s", code, out)
			}
		})
	}
}

func TestCompatTools(t *testing.T) {
	d := start(t)
	host, port, _ := net.SplitHostPort(d.address)
	d.expect("set greeting 0 0 5\r\nhello\r\n", "STORED\r\n")
	const tool = "/usr/share/memcached/scripts/memcached-tool"
	for _, test := range []struct{ command, want string }{
		{"memcstat --servers=" + d.address, "curr_items: 1"},
		{"memcstat --binary --servers=" + d.address, "curr_items: 1"},
		{"memcdump --servers=" + d.address, "greeting\n"},
		{tool + " " + d.address + " display", "36B"},
		{tool + " " + d.address + " stats", "curr_items"},
		{tool + " " + d.address + " settings", "maxbytes"},
		{tool + " " + d.address + " dump", "add greeting 0 0 5\r\nhello"},
		{"memccapable -t 60 -h " + host + " -p " + port, "All tests passed"},
	} {
		words := strings.Fields(test.command)
		out, code := run(t, words[0], words[1:]...)
		if code != 0 || !strings.Contains(out, test.want) || strings.Contains(out, "uninitialized") ||
			words[0] == "memccapable" && strings.Count(out, "[pass]") != 54 {
			t.Errorf("%s: exit code %d:\n%s", test.command, code, out)
		}
	}
}

func TestCompatTwemproxyOutlivesANode(t *testing.T) {
	example, err := os.ReadFile("../../docs/twemproxy.yml")
	check(t, err)
	nodes, proxy := []*daemon{start(t), start(t), start(t)}, "127.0.0.1:"+freePort(t)
	file := filepath.Join(t.TempDir(), "twemproxy.yml")
	check(t, os.WriteFile(file, []byte(strings.NewReplacer("127.0.0.1:22122", proxy,
		" timeout: 400", " timeout: 60000", "retry_timeout: 30000", "retry_timeout: 600000", // a slow machine is no dead node
		"127.0.0.1:11211", nodes[0].address, "127.0.0.1:11212", nodes[1].address, "127.0.0.1:11213", nodes[2].address).Replace(string(example))), 0o600))
	cmd := exec.Command("/usr/sbin/nutcracker", "-c", file, "-a", "127.0.0.1", "-s", freePort(t))
	check(t, cmd.Start())
	defer func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}()

	c := memcache.New(proxy)
	c.Timeout = time.Minute
	const count = 300
	setAll := func() bool {
		for i := range count {
			if c.Set(&memcache.Item{Key: fmt.Sprint(i, "-key"), Value: []byte("x")}) != nil {
				return false
			}
		}
		return true
	}
	hits := func() (n int) {
		for i := range count {
			if _, err := c.Get(fmt.Sprint(i, "-key")); err == nil {
				n++
			}
		}
		return n
	}
	eventually(t, "stores through the proxy", setAll)
	var lost int
	_, _ = fmt.Sscanf(talk(t, nodes[0].address, "stats curr_items\r\n"), "STAT curr_items %d", &lost)
	nodes[0].stop(syscall.SIGKILL)
	if left := hits(); lost == 0 || lost == count || left != count-lost {
		t.Errorf("%d of %d keys are left after a node with %d was killed", left, count, lost)
	}
	eventually(t, "stores on the other nodes", setAll)
	if n := hits(); n != count {
		t.Errorf("two nodes serve %d of %d keys", n, count)
	}
}
