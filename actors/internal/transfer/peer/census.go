package peer

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// tally counts requests that have been sent, and those that have ended.
type tally struct{ sent, ended atomic.Int64 }

func (t *tally) begin(n int) (end func()) {
	t.sent.Add(int64(n))
	return func() { t.ended.Add(int64(n)) }
}

// Census is the server's counters at one moment, beside bounds for our own part of them.
type Census struct {
	// PID and Started tell the process from a later one.
	PID     int64 `json:"pid"`
	Started int64 `json:"started"`
	Writes  int64 `json:"writes"`

	reads                                          int64
	leastReads, mostReads, leastWrites, mostWrites int64
}

// SameProcess reports whether two censuses are of one run of the server.
func (c *Census) SameProcess(other *Census) bool {
	const slack = 3 // seconds, since memcached's clock is coarse
	return c.PID == other.PID && max(c.Started-other.Started, other.Started-c.Started) <= slack
}

// Foreign returns the requests, and among them the writes, that others have certainly made since an earlier census.
// They are all of them if none of ours was under way at either.
func (c *Census) Foreign(earlier *Census) (requests, writes int64) {
	if !c.SameProcess(earlier) || c.Writes < earlier.Writes || c.reads < earlier.reads { // as after stats reset
		return 0, 0
	}
	writes = c.Writes - earlier.Writes - (c.mostWrites - earlier.leastWrites)
	reads := c.reads - earlier.reads - (c.mostReads - earlier.leastReads)
	return max(reads+writes, 0), max(writes, 0)
}

// Unused reports whether the server has never had a request of anyone else's.
func (c *Census) Unused() bool { return c.reads+c.Writes <= c.leastReads+c.leastWrites }

// Counter takes censuses over one connection. One goroutine at a time may use it.
type Counter struct {
	Server *Server
	conn   *conn
}

// ErrUncounted is a server whose counters do not tell of its requests.
var ErrUncounted = errors.New("its stats do not count its requests, as those of a proxy do not")

func (n *Counter) stats(ctx context.Context, group string) (stats map[string]string, err error) {
	if n.conn == nil {
		if n.conn, err = n.Server.dial(ctx); err != nil {
			return nil, err
		}
	}
	if stats, err = n.conn.stats(group); err != nil {
		n.Close()
	}
	return stats, err
}

// Count takes a census. Its connection ends with the first ctx that it is given.
func (n *Counter) Count(ctx context.Context) (*Census, error) {
	s := n.Server
	c := &Census{leastReads: s.reads.ended.Load(), leastWrites: s.writes.ended.Load()}
	stats, err := n.stats(ctx, "")
	if hungUp(err) || err == nil && (stats["cmd_get"] == "" || stats["proxy_conn_requests"] != "") {
		err = errors.Join(ErrUncounted, err)
	}
	if err != nil {
		return nil, err
	}
	c.mostReads, c.mostWrites = s.reads.sent.Load(), s.writes.sent.Load()
	c.PID, c.Started = number(stats, "pid"), number(stats, "time")-number(stats, "uptime")
	c.reads = number(stats, "cmd_get")
	c.Writes = number(stats, "cmd_set", "cmd_touch", "cmd_flush", "delete_hits", "delete_misses", "incr_hits", "incr_misses", "decr_hits", "decr_misses")
	return c, nil
}

// Others returns the addresses of the clients other than us that have sent a command within some time.
func (n *Counter) Others(ctx context.Context, within time.Duration) (addresses []string) {
	stats, _ := n.stats(ctx, "conns") // without them nobody is named
	for name, address := range stats {
		id, isAddress := strings.CutSuffix(name, ":addr")
		_, address, _ = strings.Cut(address, ":")
		_, ours := n.Server.own.Load(address)
		if isAddress && !ours && stats[id+":state"] != "conn_listening" && number(stats, id+":secs_since_last_cmd") <= int64(within.Seconds()) {
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	return slices.Compact(addresses)
}

// Close ends the connection.
func (n *Counter) Close() {
	n.conn.close()
	n.conn = nil
}
