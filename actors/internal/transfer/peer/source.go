package peer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/record"
	"tmcache/actors/internal/scheduling/worker"
	"tmcache/actors/internal/transfer"
)

const (
	// A plain get waits getTimeout for the source. Once one has waited in vain, none does during getPause.
	getTimeout = 500 * time.Millisecond
	getPause   = time.Second
	// Each of the fetchers has a connection, and takes the keys of all waiting clients up to fetchKeys.
	fetchers, fetchKeys = 8, 256
)

// Source is the server as a transfer.Source, for one warming.
type Source struct {
	*transfer.Cache
	server   *Server
	wasThere bool
	progress transfer.Progress

	life            context.Context
	end             context.CancelFunc
	running         sync.WaitGroup
	wanted          chan *want
	listed          chan *listed
	pauseUntilNanos atomic.Int64
	// inspected tells the server's process, once that is known to be fit.
	inspected    atomic.Pointer[Census]
	refusedSince atomic.Pointer[time.Time]
}

// want is the keys that one client waits for.
type want struct {
	keys     []record.Record
	due      time.Time
	answered chan bool
}

// NewSource returns a source whose Fill must be called. wasThere tells that the server has answered in this move.
func NewSource(c *transfer.Cache, server *Server, wasThere bool) *Source {
	s := &Source{Cache: c, server: server, wasThere: wasThere, wanted: make(chan *want, fetchers*fetchKeys), listed: make(chan *listed)}
	s.life, s.end = context.WithCancel(context.Background())
	for range fetchers {
		s.running.Go(s.serve)
	}
	return s
}

// Progress implements transfer.Source.
func (s *Source) Progress() *transfer.Progress { return &s.progress }

func (*Source) String() string { return "warming from the source" }

// errUnfit is a server that no retry helps with.
var errUnfit = errors.New("the source cannot be warmed from")

// dial returns a connection, once it is known that the server is another one and has the meta commands.
func (s *Source) dial() (*conn, error) {
	if s.server.Kind() == BinaryOnly {
		return nil, fmt.Errorf("%w: %w", errUnfit, errBinary)
	}
	c, err := s.server.dial(s.life)
	if isRefused(err) {
		s.refusedSince.CompareAndSwap(nil, new(time.Now()))
	} else {
		s.refusedSince.Store(nil)
	}
	if err != nil || s.inspected.Load() != nil {
		return c, err
	}
	var stats map[string]string
	if s.server.Kind() != Proxy {
		stats, err = c.ownStats()
	}
	if errors.Is(err, errItself) {
		err = fmt.Errorf("%w: %w", errUnfit, err)
	} else if HungUp(err) {
		err = fmt.Errorf("it hangs up, as a port with TLS does without warm_from_tls: %w", err)
	}
	if err == nil {
		err = c.tryMeta(s.life)
	}
	if err != nil {
		c.close()
		return nil, err
	}
	s.progress.Total.Store(number(stats, "curr_items"))
	process := new(Census)
	process.identify(stats)
	s.inspected.CompareAndSwap(nil, process)
	return c, nil
}

// isGone reports whether an error shows that no server is there, and so no item either. One that has been there may be behind a firewall that is being reloaded.
func (s *Source) isGone(err error) bool {
	const goneAfter = 10 * time.Second
	since := s.refusedSince.Load()
	if s.server.inPool { // the nodes behind a proxy outlive it
		return false
	}
	return isRefused(err) && (!s.wasThere && s.inspected.Load() == nil || since != nil && time.Since(*since) > goneAfter)
}

// hasRestarted reports false if that is not known.
func (s *Source) hasRestarted(c *conn) bool {
	if c == nil || s.server.Kind() == Proxy {
		return false
	}
	stats, err := c.ownStats()
	var now Census
	now.identify(stats)
	return err == nil && !now.SameProcess(s.inspected.Load())
}

func (c *conn) tryMeta(ctx context.Context) error {
	line, err := c.ask("mn")
	switch {
	case string(line) == "MN":
		return nil
	case err == nil && isRefusal(line) || HungUp(err) && c.server.Kind() == Proxy && c.server.answersGets(ctx):
		return fmt.Errorf("%w: it lacks the meta commands of memcached 1.6, and so cannot tell an item's lifetime", errUnfit)
	case err == nil:
		return unexpected("mn", line)
	}
	return err
}

// answersGets tells a proxy that hangs up on what it does not know from a server that is stopping.
func (s *Server) answersGets(ctx context.Context) bool {
	c, err := s.dial(ctx)
	if err != nil {
		return false
	}
	defer c.close()
	return c.probe() == nil
}

// isRefusal reports whether a reply would be the same however often its request were sent.
func isRefusal(line []byte) bool {
	return string(line) == "ERROR" || bytes.HasPrefix(line, []byte("CLIENT_ERROR"))
}

// Fetch implements transfer.Source.
func (s *Source) Fetch(client context.Context, keys [][]byte, patient bool) bool {
	wait := timeout
	if !patient {
		wait = getTimeout
		if time.Now().UnixNano() < s.pauseUntilNanos.Load() {
			return false
		}
	}
	w := &want{due: time.Now().Add(wait), answered: make(chan bool, 1)}
	for _, key := range keys {
		if s.server.canName(key) {
			w.keys = append(w.keys, record.Record{Key: bytes.Clone(key)})
		}
	}
	ctx, cancel := context.WithDeadline(s.life, w.due)
	defer cancel()
	for queue := s.wanted; ; queue = nil {
		select {
		case queue <- w:
		case answered := <-w.answered:
			return answered
		case <-client.Done():
			return false
		case <-ctx.Done():
			s.pauseUntilNanos.Store(time.Now().Add(getPause).UnixNano())
			return false
		}
	}
}

// serve is one fetcher.
func (s *Source) serve() {
	f := fetcher{Source: s, to: &transfer.Intake{Cache: s.Cache, Progress: &s.progress, How: cache.Needed}}
	defer func() { f.conn.close() }()
	for wants := s.gather(); wants != nil; wants = s.gather() {
		// After a panic the clients run into their deadlines.
		if worker.Guard(s.Log, "fetching from the source", func() { f.answer(wants) }) != nil {
			f.conn.close()
			f.conn = nil
		}
	}
}

func (f *fetcher) answer(wants []*want) {
	var keys []record.Record
	for _, w := range wants {
		keys = append(keys, w.keys...)
	}
	_, together := f.fetch(keys)
	for _, w := range wants {
		// The source may have closed an idle connection, or fail on another client's key.
		err := together
		if err != nil && time.Now().Before(w.due) {
			_, err = f.fetch(w.keys)
		}
		answered := err == nil || f.isGone(err) || errors.Is(err, errUnfit) || errors.Is(err, errTooLong) || errors.Is(err, transfer.ErrEnded)
		if !answered {
			f.progress.Unanswered.Add(1)
		}
		w.answered <- answered
	}
}

// gather waits for a client, and returns it with others that wait. It returns nil at the end.
func (s *Source) gather() (wants []*want) {
	for keys := 0; keys < fetchKeys && (keys == 0 || len(s.wanted) > 0); {
		var soon <-chan time.Time
		if keys > 0 { // another fetcher may take the next
			soon = time.After(0)
		}
		select {
		case w := <-s.wanted:
			if time.Now().Before(w.due) {
				wants = append(wants, w)
				keys += 1 + len(w.keys)
			}
		case <-soon:
		case <-s.life.Done():
			return nil
		}
	}
	return wants
}

// fetcher brings items over one connection, which it opens again after an error.
type fetcher struct {
	*Source
	conn *conn
	to   *transfer.Intake
}

// fetch brings those of some keys that the cache lacks, and returns what they count for in the rate.
func (f *fetcher) fetch(wanted []record.Record) (cost int, err error) {
	keys, err := f.to.Lacking(wanted)
	if err != nil || len(keys) == 0 {
		return 0, err
	}
	if f.conn == nil {
		f.conn, err = f.dial()
	}
	if err == nil {
		cost, err = f.conn.fetch(keys, f.to)
	}
	if err == nil && f.server.inPool {
		err = f.fetchEncoded(keys)
	}
	if err != nil {
		f.progress.Errors.Add(1)
		f.conn.close()
		f.conn = nil
	}
	return max(cost, leastCost*len(keys)), err
}
