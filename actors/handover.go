package actors

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/connection"
	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/listener"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/transfer/peer"
	"tmcache/config"
)

// Successor is the server that takes over.
type Successor interface {
	// Ready is asked while the clients are still served, once most of the save is done.
	Ready() error
	// Take gets the descriptors, which it has to duplicate or to keep across an exec.
	Take(Descriptors) error
	// Stopping tells that this server ends in any case, so that snapshot_timeout holds.
	Stopping() bool
}

// HandOver saves any snapshot, and gives a successor the listeners and the plain connections. The server has then
// stopped. After an error it serves on, as before.
func (s *Server) HandOver(to Successor) error {
	if m := s.control.Move; m != nil && !m.Resumable() && !to.Stopping() {
		return errors.New("the warming would be cut short; wait for its end, or say warm off")
	}
	if s.snapshot != nil {
		s.prepareSave(to.Stopping())
	}
	err := to.Ready()
	if save := s.control.Save.Load(); save != nil {
		err = cmp.Or(err, save.Err())
	}
	if err != nil {
		s.abandonSave()
		return err
	}
	start := time.Now()
	clients, cutOff := s.listener.Detach(restartDrain, s.receiver.Suspend)
	s.suspendTransfers()
	if err = s.deliver(to, clients, cutOff, start); err != nil {
		s.abandonSave()
		s.resumeTransfers()
		s.listener.Reattach(clients)
		return errors.Join(err, s.listener.Serve())
	}
	for _, c := range clients {
		closeAll(c.FD)
	}
	s.listener.Leave()
	s.release()
	return nil
}

func (s *Server) deliver(to Successor, clients []connection.Carried, cutOff int, start time.Time) error {
	all, p := s.Listeners(), parcel{Version: parcelVersion, CutOff: cutOff}
	for _, c := range clients {
		p.Clients = append(p.Clients, parcelClient{c, socketID(c.FD)})
		all[clientName] = append(all[clientName], c.FD)
	}
	for _, box := range s.partitions.Mailboxes {
		var m partition.Measure
		box.Ask(&m)
		p.LastCAS = max(p.LastCAS, m.LastCAS)
	}
	state, err := p.write()
	if err != nil {
		return err
	}
	defer func() { _ = state.Close() }()
	all[stateName] = []int{int(state.Fd())}
	if err = s.finishSave(); err != nil {
		return err
	}
	s.log.Info("handing over", "connections", len(clients), "closed", cutOff, "paused_for", time.Since(start).Round(time.Millisecond))
	return to.Take(all)
}

// serve lets the clients in: first those that were handed over.
func (s *Server) serve() error {
	if p := s.parcel; p != nil {
		s.parcel = nil
		var clients []connection.Carried
		for _, c := range p.Clients {
			clients = append(clients, c.Carried)
		}
		lost := s.listener.Reattach(clients)
		s.log.Info("took over the connections", "connections", len(clients)-lost, "closed", p.CutOff+lost)
	}
	return s.listener.Serve()
}

// Check tries what a server with some settings would need, beside one that runs and has the given listeners. It changes nothing of that one's.
func Check(c config.Config, listeners Descriptors, log *slog.Logger) error {
	l, err := listener.Bind(&c, log, listeners.listeners())
	if err != nil {
		return err
	}
	defer l.Close()
	l.Leave()
	if _, err = peer.NewServer(&c); err == nil {
		err = l.Try()
	}
	// The running server holds the locks.
	unlessLocked := func(err error) error {
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil
		}
		return err
	}
	if c.Snapshot != "" && err == nil {
		file, failure := snapshot.Claim(c.Snapshot, false)
		if failure == nil {
			file.Release()
		} else if c.Snapshot != c.MemoryFile || !errors.Is(failure, snapshot.ErrForeign) {
			err = unlessLocked(failure)
		}
	}
	for _, f := range flashFiles(&c) {
		v, failure := volume.Open(volume.Options{Files: []volume.File{f}})
		if failure == nil {
			v.Close()
		}
		err = cmp.Or(err, unlessLocked(failure))
	}
	return err
}
