package benchmarks

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/trace"
	"tmcache/policies/sim"
)

var recordedOps = map[sim.Op]string{sim.Get: "get", sim.Set: "set", sim.Fill: "fill", sim.Modify: "append", sim.Delete: "delete"}

type recordFlags struct {
	server    string
	seconds   float64
	plainKeys bool
}

func recordCommand(out *output) *cobra.Command {
	var f recordFlags
	cmd := &cobra.Command{
		Use: "record [FILE]", Short: "Capture a trace from a running memcached or tmcache, changing nothing there", Args: cobra.MaximumNArgs(1),
		Example: "  tmbench record --server 127.0.0.1:11211 --seconds 600 > live.csv\n  tmbench sim live.csv --warmup 50%",
		RunE: func(cmd *cobra.Command, args []string) error {
			if client.CheckAddress(f.server) != nil || !(f.seconds > 0 && f.seconds <= 1e7) {
				return errors.New("give --server HOST:PORT, or the path of a Unix socket, and --seconds above 0")
			}
			conn, err := client.Dial(f.server)
			if err != nil {
				return err
			}
			defer conn.Close()
			if len(args) == 0 {
				return f.record(cmd.Context(), conn, out.stdout, out)
			}
			file, err := os.OpenFile(args[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if err != nil {
				return err
			}
			return errors.Join(f.record(cmd.Context(), conn, file, out), file.Close())
		},
	}
	cmd.Flags().StringVar(&f.server, "server", "", "the server's `address`: HOST:PORT, or the path of a Unix socket")
	cmd.Flags().Float64Var(&f.seconds, "seconds", 60, "how long to record")
	cmd.Flags().BoolVar(&f.plainKeys, "plain-keys", false, "write the keys themselves, not hashes with a secret that is then forgotten")
	return cmd
}

// stat reads a figure over a connection of its own. One that the server lacks is zero.
func (f *recordFlags) stat(name string) int64 {
	conn, err := client.Dial(f.server)
	if err != nil {
		return 0
	}
	defer conn.Close()
	value, _ := conn.Stat(name)
	return int64(value)
}

func (f *recordFlags) record(ctx context.Context, conn *client.Conn, file io.Writer, out *output) error {
	// Lines that a worker thread had no room for are told of only here.
	const droppedStat = "log_worker_dropped"
	w, secret, dropped := bufio.NewWriterSize(file, 64<<10), maphash.MakeSeed(), f.stat(droppedStat)
	_, _ = fmt.Fprintf(w, "# tmcache trace sample=1\n# tmcache trace memory=%d\ntimestamp,key,key_size,value_size,op,ttl\n", f.stat("limit_maxbytes"))
	var records, gets, hits float64
	var failed error
	watcher := trace.Watcher{Emit: func(key []byte, r trace.Record) {
		if !f.plainKeys {
			key = fmt.Appendf(nil, "k%016x", maphash.Bytes(secret, key))
		}
		if records++; r.Op == sim.Get {
			if gets++; !r.Absent {
				hits, r.ValueSize = hits+1, max(r.ValueSize, 1) // a size of zero stands for a miss
			}
		}
		_, failed = fmt.Fprintf(w, "%d.%03d,%s,%d,%d,%s,%d\n", r.Time/1000, r.Time%1000, key, r.KeySize, r.ValueSize, recordedOps[r.Op], r.TTL/1000)
	}}
	span := time.Duration(f.seconds * float64(time.Second))
	done := out.clock("record", span)
	err := conn.Watch(ctx, span, func(line []byte) error { return cmp.Or(watcher.Line(line), failed) })
	done()
	if watcher.Flush(); err != nil && records == 0 {
		return err
	}
	lost := watcher.Skipped + max(f.stat(droppedStat)-dropped, 0)
	_, _ = fmt.Fprintf(w, "# tmcache trace lost=%d\n", lost)
	_, _ = fmt.Fprintf(out.stderr, "Recorded %s requests. Of %s gets, %s hit. The server skipped %s lines.\n",
		report.Count(records), report.Count(gets), report.Percent(hits/max(gets, 1)), report.Count(float64(lost)))
	return cmp.Or(err, w.Flush())
}
