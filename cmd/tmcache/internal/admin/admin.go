// Package admin is the read-only HTTP port: metrics, a live page and traces.
package admin

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"tmcache/actors"
	"tmcache/wire"
)

const (
	timeout    = 10 * time.Second
	maxClients = 64
)

//go:embed page
var page embed.FS

// Serve answers on the listener until the function that it returns is called.
func Serve(listener net.Listener, cache *actors.Server, withPprof bool, log *slog.Logger) (stop func()) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{cache}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	files, _ := fs.Sub(page, "page") // the name is valid

	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(files))
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	routes.HandleFunc("GET /trace", func(w http.ResponseWriter, r *http.Request) { trace(cache, w, r) })
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { health(cache, w) })
	routes.HandleFunc("GET /stats.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(map[string]map[string]string{"stats": group(cache, ""), "policies": group(cache, "policies")})
	})
	if withPprof {
		routes.HandleFunc("GET /debug/pprof/", pprof.Index)
		routes.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		routes.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}

	server := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Cache-Control", "no-store")
			routes.ServeHTTP(w, r)
		}),
		ReadHeaderTimeout: timeout / 2, ReadTimeout: timeout, WriteTimeout: timeout, IdleTimeout: 3 * timeout,
		MaxHeaderBytes: 16 << 10, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() { _ = server.Serve(netutil.LimitListener(listener, maxClients)) }() // it ends only by Close
	return func() { _ = server.Close() }
}

// statistics is where figures come from.
type statistics interface {
	Stats(name string) []wire.Stat
}

// health wants figures from every partition. One that hangs makes it time out.
func health(cache statistics, w http.ResponseWriter) {
	figures := group(cache, "partitions")
	for i := range max(int(number(group(cache, "settings")["partitions"])), 1) {
		if figures[strconv.Itoa(i)+":items"] == "" {
			http.Error(w, fmt.Sprintf("partition %d fails", i), http.StatusServiceUnavailable)
			return
		}
	}
	_, _ = w.Write([]byte("ok\n"))
}

func group(cache statistics, name string) map[string]string {
	figures := map[string]string{}
	for _, stat := range cache.Stats(name) {
		figures[stat.Name] = stat.Value
	}
	return figures
}
