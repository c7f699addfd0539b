package admin

import (
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"tmcache/actors"
	"tmcache/policies"
)

// metric is a stat under its Prometheus name.
type metric struct{ stat, name, help string }

var generalMetrics = []metric{
	{"uptime", "memcached_uptime_seconds", "Time since the server started."},
	{"time", "memcached_time_seconds", "The server's Unix time."},
	{"rusage_user", "memcached_process_user_cpu_seconds_total", "CPU time in user mode."},
	{"rusage_system", "memcached_process_system_cpu_seconds_total", "CPU time in the kernel."},
	{"bytes_read", "memcached_read_bytes_total", "Bytes read from clients."},
	{"bytes_written", "memcached_written_bytes_total", "Bytes written to clients."},
	{"curr_connections", "memcached_current_connections", "Open connections."},
	{"max_connections", "memcached_max_connections", "Limit on open connections."},
	{"total_connections", "memcached_connections_total", "Connections accepted."},
	{"rejected_connections", "memcached_connections_rejected_total", "Connections turned away at the limit."},
	{"conn_yields", "memcached_connections_yielded_total", "Times that a busy connection let others go."},
	{"listen_disabled_num", "memcached_connections_listener_disabled_total", "Times that accepting had to pause."},
	{"accepting_conns", "memcached_accepting_connections", "1 while there is room for a connection."},
	{"bytes", "memcached_current_bytes", "Bytes that items take."},
	{"limit_maxbytes", "memcached_limit_bytes", "The memory limit."},
	{"curr_items", "memcached_current_items", "Items held."},
	{"total_items", "memcached_items_total", "Items stored."},
	{"evictions", "memcached_items_evicted_total", "Items evicted to make room."},
	{"reclaimed", "memcached_items_reclaimed_total", "Expired items freed."},
	{"store_too_large", "memcached_item_too_large_total", "Stores refused for their size."},
	{"store_no_memory", "memcached_item_no_memory_total", "Stores refused for want of memory."},
	{"mem_overhead", "tmcache_overhead_bytes", "Index, policy tables, timers, holds and unused room in pages."},
	{"policy_auto", "tmcache_policy_auto", "1 while the policy follows the advisor."},
	{"policy_switches", "tmcache_policy_switches_total", "Changes of policy."},
	{"curr_holds", "tmcache_holds", "Keys in the delete queue."},
	{"holds_dropped", "tmcache_holds_dropped_total", "Holds that a full delete queue ended early."},
	{"buffer_bytes", "tmcache_buffer_bytes", "Connection buffers charged to their budget."},
	{"buffer_waiters", "tmcache_buffer_waiters", "Connections that wait for a buffer."},
	{"lent_bytes", "tmcache_lent_bytes", "Item memory that connections send from or receive into."},
	{"malloc_fails", "tmcache_memory_refusals_total", "Times that the system refused memory."},
	{"buffer_kicks", "tmcache_buffer_kicks_total", "Stalled clients closed for their buffers."},
}

var advisorMetrics = []metric{
	{"sample_rate", "tmcache_advisor_sample_ratio", "Share of the keys that the advisor samples."},
	{"sample_gets", "tmcache_advisor_sample_gets", "Recent sampled gets behind the estimates."},
	{"sample_resting", "tmcache_advisor_resting", "1 while steady traffic lets the estimates stand still."},
	{"sample_dropped", "tmcache_advisor_dropped_total", "Sampled accesses that the advisor was too slow for."},
}

var partitionMetrics = []metric{
	{"items", "tmcache_partition_items", "Items in a partition."},
	{"bytes", "tmcache_partition_bytes", "Bytes that a partition's items take."},
	{"get_hits", "tmcache_partition_hits_total", "Gets that hit in a partition."},
	{"get_misses", "tmcache_partition_misses_total", "Gets that missed in a partition."},
	{"evictions", "tmcache_partition_evictions_total", "Items evicted from a partition."},
	{"restarts", "tmcache_partition_restarts_total", "Times that a partition panicked and was emptied."},
}

// collector gathers the stats on each scrape. It describes nothing in advance.
type collector struct{ cache *actors.Server }

func (collector) Describe(chan<- *prometheus.Desc) {}

// emitter sends metrics. Labels come as pairs of a name and a value.
type emitter chan<- prometheus.Metric

func (out emitter) emit(name, help string, value float64, labels ...string) {
	kind, pairs := prometheus.GaugeValue, prometheus.Labels{}
	if strings.HasSuffix(name, "_total") || name == "memcached_uptime_seconds" {
		kind = prometheus.CounterValue
	}
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = labels[i+1]
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, pairs), kind, value)
}

func (out emitter) emitAll(metrics []metric, stats map[string]string, prefix string, labels ...string) {
	for _, m := range metrics {
		if text, found := stats[prefix+m.stat]; found {
			out.emit(m.name, m.help, number(text), labels...)
		}
	}
}

func number(text string) float64 {
	n, _ := strconv.ParseFloat(text, 64) // every stat read here is a number
	return n
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (c collector) Collect(ch chan<- prometheus.Metric) {
	out, stats := emitter(ch), group(c.cache, "")
	out.emit("memcached_up", "1 whenever the server answers.", 1)
	out.emit("memcached_version", "The protocol level.", 1, "version", stats["version"])
	out.emit("tmcache_build_info", "The product's version.", 1, "version", stats["tmcache_version"])
	out.emitAll(generalMetrics, stats, "")
	out.commands(stats)
	for _, name := range policies.Names() {
		out.emit("tmcache_policy_active", "1 for the policy in use.", truth(name == stats["policy"]), "policy", name)
	}
	out.advisor(group(c.cache, "policies"))
	partitions := group(c.cache, "partitions")
	for i := range int(number(stats["partitions"])) {
		out.emitAll(partitionMetrics, partitions, strconv.Itoa(i)+":", "partition", strconv.Itoa(i))
	}
}

func (out emitter) commands(stats map[string]string) {
	emit := func(command, status string, value float64) {
		out.emit("memcached_commands_total", "Requests by command and outcome.", value, "command", command, "status", status)
	}
	for _, command := range []string{"get", "delete", "incr", "decr", "cas", "touch"} {
		emit(command, "hit", number(stats[command+"_hits"]))
		emit(command, "miss", number(stats[command+"_misses"]))
	}
	emit("cas", "badval", number(stats["cas_badval"]))
	emit("flush", "hit", number(stats["cmd_flush"]))
	emit("set", "hit", number(stats["cmd_set"])-number(stats["cas_hits"])-number(stats["cas_misses"])-number(stats["cas_badval"]))
}

func (out emitter) advisor(stats map[string]string) {
	out.emit("tmcache_advisor_ready", "1 while the advisor has enough data.", truth(stats["status"] == "ok"))
	out.emitAll(advisorMetrics, stats, "")
	for _, name := range policies.Candidates() {
		out.emitAll([]metric{
			{"hit_ratio", "tmcache_advisor_hit_ratio", "A policy's hit ratio on the sample."},
			{"gain", "tmcache_advisor_gain_ratio", "A policy's hit ratio less the active one's."},
			{"byte_ratio", "tmcache_advisor_byte_hit_ratio", "A policy's byte hit ratio on the sample."},
			{"byte_lead", "tmcache_advisor_byte_gain_ratio", "A policy's byte hit ratio less the active one's."},
		}, stats, name+"_", "policy", name)
	}
	for name, value := range stats {
		if percent, found := strings.CutSuffix(strings.TrimPrefix(name, "memory_"), "pct_gain"); found {
			out.emit("tmcache_advisor_memory_gain_ratio", "Change of the hit ratio with a multiple of the memory.",
				number(value), "scale", strconv.FormatFloat(number(percent)/100, 'g', -1, 64))
		}
	}
}
