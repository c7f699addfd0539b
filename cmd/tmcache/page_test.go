package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// browse returns the page at an address as a browser has it after some seconds.
func browse(t *testing.T, address string) string {
	// The browser's helpers may still write to this when it has ended, which would fail a TempDir.
	profile, err := os.MkdirTemp(filepath.Dir(program), "browser")
	check(t, err)
	args := []string{
		"--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--disable-quic", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + profile, "--virtual-time-budget=3500", "--dump-dom", address,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	page, _ := run(t, need(t, "chromium"), args...)
	return page[max(strings.Index(page, "<!DOCTYPE"), 0):]
}

func wantMatches(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("no match for %s in:\n%s", pattern, text)
		}
	}
}

func TestThePageInABrowser(t *testing.T) {
	slow(t)
	d := start(t, "--admin", "0", "--policy", "lru", "-m", "8")
	tmbench(t, strings.NewReader(strings.Repeat(repeat(2200, "%d\n"), 12)), "replay --trace - --value-size 4000 --server "+d.address)
	wantMatches(t, browse(t, d.admin), `Switch to (lirs|tinylfu) for about \d+% fewer misses \(\d+\.\d points\)`, `Twice the memory would give about \d+% fewer misses.*The sample is young`, `<code>policy (lirs|tinylfu)</code>`,
		`<code>cache_memlimit 16</code>`, `(?s)(<path class="series".*){4}`, `<td>32 MiB</td>`, `Evicted</td>.*?<td>[89]\d\.\d%`, `Request to reply</td><td>[\d.]+ [µm]s`,
		`Send the cache "stats hotkeys"`, `id="outage" role="alert" hidden`, `(?s)<article hidden="">\s*<h2>Flash`)
}

func TestThePageSaysTheWorstThingFirst(t *testing.T) {
	slow(t)
	d := start(t, "--admin", "0", "--admin-keys", "-m", "16", "-M", "-c", "3")
	const healthy = `data-verdict="healthy"><h2>Healthy`
	wantMatches(t, browse(t, d.admin), healthy)

	var requests strings.Builder
	for _, kind := range strings.Fields("one two three four five six seven eight nine ten") {
		requests.WriteString(repeat(30, "set "+kind+":%d 0 0 1\r\nx\r\n") + strings.Repeat(repeat(30, "get "+kind+":%d\r\n"), 8))
	}
	talk(t, d.address, requests.String()+repeat(100, "set token:%d 0 -1 1\r\nx\r\nget token:%[1]d\r\n"))
	// On a busy machine those requests have really been slow. Nothing else may be wrong.
	const onlySlow = `data-verdict="warning"><h2>Needs attention.</h2><p class="warning"><b>One request in a hundred has taken over[^<]*</b>[^<]*</p></div>`
	wantMatches(t, browse(t, d.admin), healthy+"|"+onlySlow, `<title>tmcache on .*:\d+`, `<td>one</td>`, `<td>ten</td>`,
		`token misses most`, `<td>127.0.0.1</td>`)

	talk(t, d.address, repeat(8000, "set big:%d 0 0 4000 noreply\r\n"+strings.Repeat("v", 4000)+"\r\n"))
	for range 4 {
		conn, err := net.Dial("tcp", d.address)
		check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
	}
	page := browse(t, d.admin)
	wantMatches(t, page, `data-verdict="critical"><h2>Clients are affected.</h2><p class="critical"><b>Clients have been turned away.*</p><p class="critical"><b>Stores have been refused`,
		`Evictions are off, and (9\d|100).\d% of the memory is in use`, `has not been read.*big`)
	if strings.Contains(page, "Twice the memory") || strings.Contains(page, "would not help") {
		t.Error("the advice assumes evictions")
	}
}

func TestThePageAndTheMetricsShowStampedesAndStaleSets(t *testing.T) {
	slow(t)
	d := start(t, "--admin", "0", "--admin-keys", "--partitions", "1")
	slow, err := net.Dial("tcp", d.address)
	check(t, err)
	defer func() { _ = slow.Close() }()
	send := func(request, reply string) {
		_, err := io.WriteString(slow, repeat(20, request))
		check(t, err)
		got := make([]byte, 20*len(reply))
		_, err = io.ReadFull(slow, got)
		check(t, err)
		wantMatches(t, string(got), "^("+reply+")+$")
	}
	send("mg report:%d v\r\n", "EN\r\n")
	talk(t, d.address, repeat(15, "get report:%d\r\nset report:%[1]d 0 0 1\r\nx\r\n")+"delete report:19\r\n")
	send("ms report:%d 1\r\nx\r\n", "HD\r\n")
	wantMatches(t, browse(t, d.admin), `Stampedes: 15 \(15 in report\)`, `Stale sets: 1 \(1 in report\)`, `<td>15</td><td>1</td></tr>`)
	_, metrics := d.fetch("GET", "/metrics")
	wantMatches(t, metrics, `tmcache_stampedes_total 15\n`, `tmcache_kind_stampedes_total\{kind="report"\} 15\n`, `tmcache_kind_stale_sets_total\{kind="report"\} 1\n`)
}

func TestAFloodIsNamedWhereTheSettingsAllow(t *testing.T) {
	slow(t)
	for flag, want := range map[string]struct{ page, metric, log string }{
		"--admin-keys": {" of the kind session", "session", "session"},
		"-v":           {"", `\(hidden\)`, "session"},
		"-X":           {"", `\(hidden\)`, `\(hidden\)`},
	} {
		t.Run(flag, func(t *testing.T) {
			t.Parallel()
			d := start(t, "--admin", "0", "-m", "8", flag)
			set := "set session:%d:%%d 0 3600 1000 noreply\r\n" + strings.Repeat("v", 1000) + "\r\n"
			for round := 0; !strings.Contains(talk(t, d.address, "stats flood\r\n"), "active 1"); round++ {
				if round == 1000 {
					t.Fatal("no flood is seen")
				}
				talk(t, d.address, repeat(1000, fmt.Sprintf(set, round)))
				time.Sleep(10 * time.Millisecond)
			}
			_, page := d.fetch("GET", "/stats.json")
			_, metrics := d.fetch("GET", "/metrics")
			wantMatches(t, page, `A flood of sets that nobody reads holds half of the cache: \d+ a second`+want.page+`, with a TTL of 3600 s, from 127.0.0.1\.`)
			wantMatches(t, metrics, `tmcache_flood_sets_per_second [1-9]`, `tmcache_flood_ttl_seconds\{clients="127.0.0.1",kind="`+want.metric+`"\} 3600`)
			d.await(`a flood of sets.* kind=` + want.log + ` sets_per_second=\d+ ttl_seconds=3600 clients=\[127.0.0.1\]`)
			if strings.Contains(page, "evicts_young_items") || strings.Contains(page, "needs_memory") || want.page == "" && strings.Contains(page+metrics, "session") {
				t.Errorf("the page advises more memory, or shows the kind: %s", page)
			}
		})
	}
}

func TestThePageShowsTheProgressOfASave(t *testing.T) {
	slow(t)
	d := start(t, "--admin", "0", "--snapshot", filepath.Join(t.TempDir(), "snapshot"))
	target, err := url.Parse(d.admin)
	check(t, err)
	// A real save is over before a browser has started.
	saving := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/stats.json" {
			httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
			return
		}
		_, body := d.fetch("GET", r.URL.Path)
		_, _ = strings.NewReplacer(`"snapshot_state":"idle"`, `"snapshot_state":"saving"`, `"snapshot_progress":"0.0000"`, `"snapshot_progress":"0.4200"`).WriteString(w, body)
	}))
	defer saving.Close()
	wantMatches(t, browse(t, saving.URL), `Saving the snapshot: 42.0%`)
}

func TestASelectionHoldsUpNoVerdictAndIsMarked(t *testing.T) {
	slow(t)
	d := start(t, "--admin", "0")
	target, err := url.Parse(d.admin)
	check(t, err)
	var polls atomic.Int32
	selecting := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/":
			_, body := d.fetch("GET", "/")
			_, _ = io.WriteString(w, strings.Replace(body, "</body>", `<script src="select.js"></script></body>`, 1))
			return
		case "/select.js":
			w.Header().Set("Content-Type", "text/javascript")
			_, _ = io.WriteString(w, `setTimeout(() => getSelection().selectAllChildren(document.body), 500);`)
			return
		case "/stats.json":
			if polls.Add(1) == 2 {
				talk(t, d.address, "get k\r\nset k 0 0 2000000\r\n"+strings.Repeat("v", 2_000_000)+"\r\n")
			}
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer selecting.Close()
	wantMatches(t, browse(t, selecting.URL), `data-verdict="warning".*refused as too large`, `id="facts" data-held="">[^<]*no gets yet`)
}

const hostileKey = `<img/src=x/onerror="document.title='pwned'">\:` + "\xff"

// startWithEverything returns a daemon with every feature on, whose gets miss keys that have expired.
func startWithEverything(t *testing.T, args ...string) *daemon {
	d := start(t, append(args, "--admin", "0", "--compress", "--flash", filepath.Join(t.TempDir(), "flash")+":16m")...)
	talk(t, d.address, "set "+hostileKey+" 0 0 1\r\nx\r\n"+strings.Repeat("get "+hostileKey+"\r\n", 1000)+repeat(500, "set gone%d 0 -1 1\r\nx\r\nget gone%[1]d\r\n"))
	return d
}

func TestThePageShowsAHostileKeyAsTextAndADeadServerAsDead(t *testing.T) {
	d := startWithEverything(t, "--admin-keys")
	target, err := url.Parse(d.admin)
	check(t, err)
	var polls atomic.Int32
	dying := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/stats.json" && polls.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer dying.Close()
	page := browse(t, dying.URL)
	shown := regexp.QuoteMeta(`<td>&lt;img/src=x/onerror="document.title='pwned'"&gt;\`)
	wantMatches(t, page, `id="hotkeys"><tr>`+shown+`:%FF</td>`, `id="prefixes">.*<tr>`+shown+`</td>`, `100.0% of the misses are on keys that had expired. More memory does not help`,
		`<title>No answer`, `<body class="dead">`, `The server does not answer. The figures below are old`, `Memory saved`, `0 B of 1[56] MiB`)
	if strings.Contains(page, "<img") {
		t.Error("the key has become markup")
	}
}

func TestTheAdminPortShowsKeysOnlyIfAskedTo(t *testing.T) {
	discreet, open := startWithEverything(t), startWithEverything(t, "--admin-keys")
	for _, path := range []string{"/stats.json", "/metrics", "/history.json"} {
		if _, body := discreet.fetch("GET", path); strings.Contains(body, "pwned") || body == "" {
			t.Errorf("%s: %s", path, body)
		}
	}
	_, metrics := open.fetch("GET", "/metrics")
	wantMatches(t, metrics, `\ntmcache_hot_key_gets_per_second{key="<img.*\\\\:%FF"} \d`, `\ntmcache_miss_cause_ratio{cause="expired"} 1\n`)
}

func TestTheDashboardAndTheAlertsNameMetricsThatExist(t *testing.T) {
	if out, code := run(t, need(t, "promtool"), "check", "rules", "../../docs/alerts.yml"); code != 0 {
		t.Error(out)
	}
	folder := t.TempDir()
	writeSecrets(t, folder)
	secure := start(t, "--admin", "0", "-Z", "-o", "ssl_chain_cert="+folder+"/tls.crt,ssl_key="+folder+"/tls.key", "--snapshot", folder+"/snapshot", "--warm-from", folder+"/absent", "--warm-mode", "relay")
	_, further := secure.fetch("GET", "/metrics")
	_, health := secure.fetch("GET", "/stats.json")
	wantMatches(t, health, "The certificate ends in 2[34] hours")
	d := startWithEverything(t, "--admin-keys", "-m", "8")
	tmbench(t, strings.NewReader(strings.Repeat(repeat(2200, "%d\n"), 12)), "replay --trace - --value-size 4000 --server "+d.address)
	_, metrics := d.fetch("GET", "/metrics")
	metrics += further
	for _, file := range []string{"alerts.yml", "grafana.json"} {
		text, err := os.ReadFile("../../docs/" + file)
		check(t, err)
		names := regexp.MustCompile(`\b(tmcache|memcached|process)_\w+`).FindAllString(string(text), -1)
		if len(names) < 10 || file == "grafana.json" && !json.Valid(text) {
			t.Errorf("%s is not what it should be", file)
		}
		for _, name := range names {
			if !strings.Contains(metrics, "\n"+name+" ") && !strings.Contains(metrics, "\n"+name+"{") {
				t.Errorf("%s names %s, which is no metric", file, name)
			}
		}
	}
}
