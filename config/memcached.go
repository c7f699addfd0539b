package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// foreignFlags are memcached's flags that are no setting here. One with a
// refusal is refused, because ignoring it would weaken security or durability.
var foreignFlags = []struct {
	long, short string
	takesValue  bool
	refusal     string
}{
	{"slab-growth-factor", "f", true, ""},
	{"slab-min-size", "n", true, ""},
	{"max-reqs-per-event", "R", true, ""},
	{"napi-ids", "N", true, ""},
	{"enable-largepages", "L", false, ""},
	{"enable-coredumps", "r", false, ""},
	{"license", "i", false, ""},
	{"lock-memory", "k", false, "items could reach swap; turn swap off for the service instead"},
}

// ignoredOptions are the -o options that only tune memcached's internals, less
// any leading no_.
var ignoredOptions = strings.Fields(`
	modern maxconns_fast hashpower hashexpand hash_algorithm tail_repair_time track_sizes
	slab_reassign slab_automove slab_automove_ratio slab_automove_freeratio slab_automove_window
	slab_sizes slab_chunk_max chunked_items inline_ascii_resp
	lru_crawler lru_crawler_sleep lru_crawler_tocrawl lru_maintainer
	hot_lru_pct warm_lru_pct hot_max_factor warm_max_factor temporary_ttl
	watcher_logbuf_size worker_logbuf_size resp_obj_mem_limit read_buf_mem_limit
	ssl_wbuf_size ssl_session_cache ssl_kernel_tls ssl_keyformat relaxed_privileges`)

// refusedOptions gives the reason for refusing the -o options with each prefix.
var refusedOptions = map[string]string{
	"drop_privileges": "there is no seccomp filter; use -u, and the systemd unit's SystemCallFilter",
	"ssl_ciphers":     "the ciphers are Go's defaults; ssl_min_version=tlsv1.3 narrows them",
	"sock_cookie_id":  "sockets cannot be marked for a firewall",
	"proxy_":          "there is no built-in proxy; put memcached's own or twemproxy in front",
}

func addForeignFlags(set *pflag.FlagSet) {
	for _, f := range foreignFlags {
		if f.takesValue {
			set.StringP(f.long, f.short, "", "")
		} else {
			set.BoolP(f.long, f.short, false, "")
		}
		set.Lookup(f.long).Hidden = true
	}
}

// translateForeign moves the -o options that are settings to their flags, and
// returns the flags and options that have no effect.
func translateForeign(set *pflag.FlagSet) (ignored []string, err error) {
	for _, f := range foreignFlags {
		if set.Changed(f.long) && f.refusal != "" {
			return nil, fmt.Errorf("flag -%s (--%s) is not supported: %s", f.short, f.long, f.refusal)
		} else if set.Changed(f.long) {
			ignored = append(ignored, "-"+f.short)
		}
	}
	if set.Changed("prefix-delimiter") && !set.Changed("stats-detail") {
		_ = set.Set("stats-detail", "true")
	}
	lists, _ := set.GetStringArray("extended")
	for option := range strings.SplitSeq(strings.Join(lists, ","), ",") {
		name, given, _ := strings.Cut(strings.TrimSpace(option), "=")
		for prefix, refusal := range refusedOptions {
			if strings.HasPrefix(name, prefix) {
				return nil, fmt.Errorf("flag -o %s is not supported: %s", name, refusal)
			}
		}
		switch {
		case name == "":
		case name == "ext_path":
			_ = set.Set(name, given)
			if !set.Changed("flash") {
				_ = set.Set("flash", given)
			}
		case name == "ext_item_size":
			_ = set.Set("flash-item-size", given)
		case name == "no_drop_privileges" || strings.HasPrefix(name, "ext_") || slices.Contains(ignoredOptions, strings.TrimPrefix(name, "no_")):
			ignored = append(ignored, "-o "+name)
		case name == "idle_timeout" || strings.HasPrefix(name, "ssl_") && set.Lookup(name) != nil:
			_ = set.Set(name, given) // a rawFlag takes any text
		default:
			return nil, fmt.Errorf("flag -o: unknown option %q; the options with an effect are idle_timeout, ext_path, ext_item_size and the ssl_ settings in --help", name)
		}
	}
	return ignored, nil
}
