// Package mimir runs Mimir's own cache client against three nodes that restart in turn.
package mimir

import (
	"bytes"
	crand "crypto/rand"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-kit/log"
	"github.com/grafana/dskit/cache"
	"github.com/grafana/dskit/flagext"
	"github.com/prometheus/client_golang/prometheus"
)

var (
	server = flag.String("server", "", "a node's command, with {port} and optionally {folder}")
	least  = flag.Float64("least", 0, "the share of the gets during the rollout that must hit")
)

const keys, size, batch = 30_000, 16_000, 100

type node struct {
	t       *testing.T
	address string
	words   []string
	cmd     *exec.Cmd
}

func (n *node) start() {
	n.cmd = exec.Command(n.words[0], n.words[1:]...)
	if err := n.cmd.Start(); err != nil {
		n.t.Fatal(err)
	}
	for range 1000 {
		if conn, err := net.Dial("tcp", n.address); err == nil {
			_ = conn.Close()
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	n.t.Fatal("the node does not accept")
}

func (n *node) stop() {
	_ = n.cmd.Process.Signal(syscall.SIGTERM)
	_ = n.cmd.Wait()
}

func newNode(t *testing.T) *node {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_ = probe.Close()
	fill := strings.NewReplacer("{port}", fmt.Sprint(probe.Addr().(*net.TCPAddr).Port), "{folder}", t.TempDir())
	n := &node{t: t, address: probe.Addr().String(), words: strings.Fields(fill.Replace(*server))}
	n.start()
	t.Cleanup(n.stop)
	return n
}

func TestRollout(t *testing.T) {
	nodes := []*node{newNode(t), newNode(t), newNode(t)}
	var config cache.MemcachedClientConfig
	config.RegisterFlagsWithPrefix("", flag.NewFlagSet("", flag.PanicOnError))
	config.Addresses = flagext.StringSliceCSV{nodes[0].address, nodes[1].address, nodes[2].address}
	client, err := cache.NewMemcachedClientWithConfig(log.NewNopLogger(), "chunks", config, prometheus.NewRegistry())
	if err != nil {
		t.Fatal(err)
	}
	defer client.Stop()
	noise := make([]byte, keys+size)
	_, _ = crand.Read(noise)
	for i := range keys {
		if err := client.Set(t.Context(), fmt.Sprint("chunk:", i), noise[i:][:size], time.Hour); err != nil {
			t.Fatal(err)
		}
	}
	var gets, hits int
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		random := rand.New(rand.NewPCG(1, 2))
		for pace := time.Tick(50 * time.Millisecond); ; <-pace {
			select {
			case <-stop:
				return
			default:
			}
			wanted := map[string][]byte{}
			for len(wanted) < batch {
				i := random.IntN(keys)
				wanted[fmt.Sprint("chunk:", i)] = noise[i:][:size]
			}
			found := client.GetMulti(t.Context(), slices.Collect(maps.Keys(wanted)))
			gets, hits = gets+batch, hits+len(found)
			for key, value := range wanted {
				if got, hit := found[key]; !hit {
					client.SetAsync(key, value, time.Hour)
				} else if !bytes.Equal(got, value) {
					t.Errorf("%s has a wrong value", key)
				}
			}
		}
	}()
	for _, n := range nodes {
		n.stop()
		time.Sleep(time.Second) // as a pod is replaced
		n.start()
		time.Sleep(4 * time.Second)
	}
	close(stop)
	<-stopped
	ratio := float64(hits) / float64(gets)
	if t.Logf("%.1f%% of %d gets hit during the rollout", 100*ratio, gets); ratio < *least {
		t.Fail()
	}
}
