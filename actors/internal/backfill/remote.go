package backfill

import (
	"context"
	"crypto/tls"
	"sync"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/memory/cache"
)

const (
	// A client waits fetchPatience for the source. After a failure, clients do not wait for it during fetchPause.
	fetchPatience = 500 * time.Millisecond
	fetchPause    = time.Second
	// maxPeers is the connections for fetches.
	maxPeers = 16
)

// remote is another server as a source.
type remote struct {
	*Backfill
	tls     *tls.Config // nil for none
	account string      // as the text protocol has it

	peers      chan *peer // nil ones are yet to be dialed
	pauseUntil atomic.Int64
	ended      atomic.Bool
	closing    sync.Mutex
}

// Warm makes the server that the settings name the source. Its error is one of the settings.
func (b *Backfill) Warm() (err error) {
	r := &remote{Backfill: b, peers: make(chan *peer, maxPeers)}
	if r.tls, r.account, err = readAccess(b.Config); err != nil {
		return err
	}
	for range maxPeers {
		r.peers <- nil
	}
	b.begin(r, &b.Warming, 0, 0, 0)
	return nil
}

func (r *remote) fetch(keys [][]byte) {
	due := time.Now().Add(fetchPatience)
	var p *peer
	select {
	case p = <-r.peers:
	case <-time.After(fetchPatience):
		r.Warming.Errors.Add(1)
		return
	}
	defer func() { r.release(p) }()
	if r.ended.Load() || time.Now().UnixNano() < r.pauseUntil.Load() {
		return
	}
	to := &sink{Backfill: r.Backfill, progress: &r.Warming, how: cache.Loaded}
	// The source may have closed a connection that was idle, so a failure on an old one is tried again.
	for {
		fresh := p == nil
		var err error
		if fresh {
			p, err = r.dial(context.Background(), due)
		}
		if err == nil {
			p.allow(due)
			if _, err = p.fetch(keys, to); err == nil {
				return
			}
			_ = p.Close()
			p = nil
		}
		if fresh || time.Now().After(due) {
			r.Warming.Errors.Add(1)
			r.pauseUntil.Store(time.Now().Add(fetchPause).UnixNano())
			return
		}
	}
}

// release gives a connection back, or closes it if the backfill has ended.
func (r *remote) release(p *peer) {
	r.closing.Lock()
	defer r.closing.Unlock()
	if p != nil && r.ended.Load() {
		_ = p.Close()
		p = nil
	}
	r.peers <- p
}

func (r *remote) closeIdle() {
	r.closing.Lock()
	defer r.closing.Unlock()
	r.ended.Store(true)
	var idle int
	for more := true; more; {
		select {
		case p := <-r.peers:
			idle++
			if p != nil {
				_ = p.Close()
			}
		default:
			more = false
		}
	}
	for range idle {
		r.peers <- nil
	}
}
