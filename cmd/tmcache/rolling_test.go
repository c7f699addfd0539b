//go:build compat

package main

import (
	"bufio"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var poolClients = map[string]string{
	"python-memcached": "/usr/bin/python3 testdata/compat/pool.py python-memcached",
	"pylibmc":          "/usr/bin/python3 testdata/compat/pool.py pylibmc",
	"pymemcache":       "/usr/bin/python3 testdata/compat/pool.py pymemcache",
	"php-memcached":    "php testdata/compat/pool.php Memcached",
	"php-memcache":     "php testdata/compat/pool.php Memcache",
	"dalli":            "ruby testdata/compat/pool.rb",
}

// application knows what each of its keys holds, and checks every answer of a real client until stop is set.
func application(t *testing.T, name string, addresses []string, requests *atomic.Int64, stop *atomic.Bool) {
	words := append(strings.Fields(poolClients[name]), addresses...)
	cmd := exec.Command(words[0], words[1:]...)
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Error(err)
		return
	}
	defer func() { _ = in.Close(); _ = cmd.Wait() }()
	answers, truth, prefix := bufio.NewScanner(out), map[string]string{}, fmt.Sprint(name, time.Now().UnixNano(), ":")
	for n := 0; !stop.Load(); n++ {
		key := fmt.Sprint(prefix, rand.IntN(500))
		command, want := "get "+key, cmp.Or(truth[key], "False")
		switch how := rand.IntN(10); {
		case how < 2:
			truth[key] = fmt.Sprint("v", n, strings.Repeat("x", rand.IntN(3000)))
			command, want = "set "+key+" "+truth[key], "True"
		case how == 2 && truth[key] != "":
			delete(truth, key)
			command, want = "delete "+key, "True"
		}
		_, _ = fmt.Fprintln(in, command)
		if answers.Scan(); answers.Text() != want {
			t.Errorf("%s: %.60s gives %.200q, not %.20q", name, command, answers.Text(), want)
			return
		}
		requests.Add(1)
	}
}

// The nodes are restarted by SIGUSR2. With NODES=ADDRESS,... and RESTART='COMMAND %d' they are some that run already, such as systemd's.
func TestCompatARollingRestartGoesUnnoticed(t *testing.T) {
	var addresses []string
	var nodes []*daemon
	restart := func(i int) { nodes[i].upgrade("loaded the snapshot") }
	if given := os.Getenv("NODES"); given != "" {
		addresses = strings.Split(given, ",")
		restart = func(i int) {
			if out, code := run(t, "sh", "-c", fmt.Sprintf(os.Getenv("RESTART"), i)); code != 0 {
				t.Error(out)
			}
		}
	}
	for len(addresses) < 3 {
		nodes = append(nodes, start(t, "-m", "64", "--snapshot", filepath.Join(t.TempDir(), "snapshot")))
		addresses = append(addresses, nodes[len(nodes)-1].address)
	}
	var stop atomic.Bool
	var running sync.WaitGroup
	defer running.Wait()
	defer stop.Store(true)
	var counts []*atomic.Int64
	for name := range poolClients {
		requests := new(atomic.Int64)
		counts = append(counts, requests)
		running.Go(func() { application(t, name, addresses, requests, &stop) })
	}
	work := func() {
		for _, requests := range counts {
			before := requests.Load()
			eventually(t, "requests", func() bool { return requests.Load() > before+500 || t.Failed() })
		}
	}
	clients := func(address string) (all []string) {
		for _, match := range regexp.MustCompile(`:addr (\S+)\r\nSTAT \d+:listen_addr`).FindAllStringSubmatch(talk(t, address, "stats conns\r\n"), -1) {
			all = append(all, match[1])
		}
		return all
	}
	work()
	for turn := range 6 {
		address := addresses[turn%3]
		before, life := clients(address), talk(t, address, "stats run_id\r\n")
		restart(turn % 3)
		work()
		after := clients(address)
		kept := slices.DeleteFunc(before, func(client string) bool { return !slices.Contains(after, client) })
		if len(kept) < len(poolClients) || talk(t, address, "stats run_id\r\n") == life {
			t.Fatalf("%d connections have outlasted the restart, if there was one", len(kept))
		}
	}
}
