package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// Each life of the server overwrites some values while most are on flash. It ends
// cleanly, or by a kill; after a kill an earlier snapshot is put back.
func TestKillsNeverBringBackAnOldValue(t *testing.T) {
	slow(t)
	const keys = 600
	folder, random := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	snapshot, values := filepath.Join(folder, "snapshot"), map[string]string{}
	var saved []byte
	for life, end := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL, syscall.SIGTERM, syscall.SIGTERM, syscall.SIGKILL, syscall.SIGKILL, syscall.SIGTERM} {
		d := start(t, "-m", "4", "-I", "64k", "--policy", "lru", "--snapshot", snapshot, "-o", "ext_path="+filepath.Join(folder, "flash")+":64M,ext_wbuf_size=8")
		lines, served := strings.Split(talk(t, d.address, "get"+repeat(keys, " k%d")+"\r\n"), "\r\n"), 0
		for i := 0; lines[i] != "END"; i, served = i+2, served+1 {
			if key := strings.Fields(lines[i])[1]; lines[i+1] != values[key] {
				t.Fatalf("life %d serves a wrong %s", life, key)
			}
		}
		if served < len(values)/2 {
			t.Errorf("life %d has %d of %d values", life, served, len(values))
		}
		for range keys {
			key, value := fmt.Sprint("k", random.IntN(keys)), strings.Repeat(fmt.Sprintf("%016x", random.Uint64()), 1000)
			d.expect(fmt.Sprintf("set %s 0 0 %d\r\n%s\r\n", key, len(value), value), "STORED\r\n")
			values[key] = value
		}
		for n := range 100 { // which leaves none of them in memory
			d.expect(fmt.Sprintf("set noise%d 0 0 50000\r\n%s\r\n", n, strings.Repeat("n", 50_000)), "STORED\r\n")
		}
		if d.stop(end); end == syscall.SIGTERM {
			saved, _ = os.ReadFile(snapshot)
			continue
		}
		clear(values)
		check(t, os.WriteFile(snapshot, saved, 0o600))
	}
}
