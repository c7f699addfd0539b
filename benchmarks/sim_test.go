package benchmarks

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

type row struct {
	Trace, Policy                          string
	Items, Bytes, Requests, Hits, Switches int
	HitRatio                               float64 `json:"hit_ratio"`
	ByteHitRatio                           float64 `json:"byte_hit_ratio"`
}

func tmbench(t *testing.T, stdin string, args ...string) (string, error) {
	var out bytes.Buffer
	err := Run(t.Context(), "test", args, strings.NewReader(stdin), &out, new(bytes.Buffer))
	return out.String(), err
}

func simulated(t *testing.T, stdin, args string) (rows []row) {
	t.Helper()
	out, err := tmbench(t, stdin, strings.Fields("sim --output json "+args)...)
	if err == nil {
		err = json.Unmarshal([]byte(out), &rows)
	}
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestSetsDeletesAndTTLsTakeEffect(t *testing.T) {
	const twitter = "0,a,1,10,1,set,5\n4,a,1,10,1,get,0\n5,a,1,0,1,get,0\n6,a,1,0,1,get,0\n" + // hit, expired, still absent
		"7,b,1,10,1,add,0\n8,b,1,10,1,gets,0\n9,b,1,0,1,delete,0\n10,b,1,10,1,get,0\n11,b,1,10,1,get,0\n" // hit, miss, hit
	rows := simulated(t, twitter, "--trace - --items 10")
	for _, r := range rows {
		if r.Requests != 6 || r.Hits != 3 {
			t.Errorf("%s: %d hits of %d", r.Policy, r.Hits, r.Requests)
		}
	}
	if len(rows) != 12 {
		t.Errorf("%d policies ran", len(rows))
	}
}

func TestOptBoundsEveryPolicyAndAutoWinsOnPhases(t *testing.T) {
	rows := simulated(t, "", "--workload all --requests 60000 --items 1500")
	for of := range slices.Chunk(rows, 12) {
		for _, r := range of {
			if opt := of[11]; r.Hits > opt.Hits && r.Trace != "ttl" {
				t.Errorf("%s: %s has %d hits, opt %d", r.Trace, r.Policy, r.Hits, opt.Hits)
			}
		}
	}
	rows = simulated(t, "", "--workload phases --requests 600000 --items 5000 --policies auto,lru,2q,arc,s3fifo,sieve,tinylfu,lirs")
	if best := slices.MaxFunc(rows[1:], func(a, b row) int { return a.Hits - b.Hits }); rows[0].Hits <= best.Hits || rows[0].Switches > 8 {
		t.Errorf("auto has %d hits after %d switches; %s has %d", rows[0].Hits, rows[0].Switches, best.Policy, best.Hits)
	}
}

func TestSizesAndWarmup(t *testing.T) {
	loop := strings.Repeat("a\nb\nc\nd\n", 10)
	for args, want := range map[string]int{
		"--items 3": 0, "--items 12 --partitions 3": 36, "--items 4": 36, "--items 4 --warmup 50%": 20, "--items 4 --warmup 2": 36,
		"--memory 4k --value-size 1000 --overhead 24": 36, "--memory 4k --value-size 1000 --overhead 25": 0, "--memory 4k --value-size 1000": 0,
	} {
		if got := simulated(t, loop, "--trace - --policies lru "+args)[0]; got.Hits != want {
			t.Errorf("%s: %d hits, want %d", args, got.Hits, want)
		}
	}
	var sweep []int
	for _, r := range simulated(t, "", "--workload loop --requests 20000 --policies lru") {
		sweep = append(sweep, r.Items)
	}
	if !slices.Equal(sweep, []int{200, 400, 1000, 2000, 4000, 10_000}) {
		t.Errorf("the sweep of 20,000 keys is %v", sweep)
	}
}

func TestTheWinnerAndItsSaving(t *testing.T) {
	out, err := tmbench(t, "", strings.Fields("sim --workload loop --requests 100000 --items 10000 --policies lru,lirs,opt")...)
	if err != nil || !strings.Contains(out, "Winner: lirs") || !strings.Contains(out, "lru needs about 17,4") {
		t.Errorf("got %s, %v", out, err)
	}
	if out, _ = tmbench(t, "", strings.Fields("sim --workload mixed --requests 1000 --memory 1")...); !strings.Contains(out, "opt is no bound") {
		t.Errorf("got %s", out)
	}
}

func TestNamesFromFilesStayText(t *testing.T) {
	file, page := filepath.Join(t.TempDir(), "=<script>&\x1b"), filepath.Join(t.TempDir(), "r.html")
	if err := os.WriteFile(file, []byte("a\nb\na\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, sizes := range []string{"2", "2,3"} {
		out, err := tmbench(t, "", "sim", "--trace", file, "--items", sizes, "--output", "csv", "--report", page)
		html, _ := os.ReadFile(page)
		if err != nil || !strings.Contains(out, "\n'=<script>&\ufffd,2,") || bytes.Contains(html, []byte("<script")) || !bytes.Contains(html, []byte("<svg")) {
			t.Errorf("got %s, %v", out, err)
		}
	}
}

func TestBadCommandLines(t *testing.T) {
	for args, want := range map[string]string{
		"sim":                                         "--trace FILE or --workload NAME",
		"sim --workload nope":                         "choose one of zipf",
		"sim --workload zipf --policies mru":          "choose among lru",
		"sim --workload zipf --items 0":               "--items",
		"sim --workload zipf --items 1 --memory 1":    "none of the others",
		"sim --workload zipf --output xml":            "table, csv or json",
		"sim --workload zipf --report trace.csv":      "must end in .html",
		"sim --workload zipf --requests 5 --warmup 5": "fewer gets",
		"sim --trace -":                               "no get requests",
		"replay --workload zipf":                      "give its address",
		"load --server :11211":                        "give its address",
		"compare --server tmcache":                    "{port}",
		"compare --server false={port}":               "server false",
	} {
		if _, err := tmbench(t, "", strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
