package listener

import (
	"cmp"
	"sync"
	"time"

	"tmcache/actors/internal/connection"
	"tmcache/actors/internal/network/transport"
)

// Inherited is the sockets that a server starts with.
type Inherited struct {
	// Activated are from a service manager, and take the place of the settings. Handed are from an earlier server, and serve where the settings still name them.
	Activated, Handed []int
}

// Sockets returns those that listen. They stay the listener's.
func (l *Listener) Sockets() (all Inherited) {
	for _, p := range l.sockets.ports {
		if l.sockets.activated {
			all.Activated = append(all.Activated, p.FD())
		} else {
			all.Handed = append(all.Handed, p.FD())
		}
	}
	for _, conn := range l.sockets.datagrams {
		raw, _ := conn.SyscallConn() // it is open
		_ = raw.Control(func(fd uintptr) { all.Handed = append(all.Handed, int(fd)) })
	}
	return all
}

// Detach stops accepting, and returns the clients once every connection has given its own up or has closed, and how many
// have closed. Those that are not done after patience are cut off, for which hurry has to end their waits. Reattach or Leave must follow.
func (l *Listener) Detach(patience time.Duration, hurry func()) (clients []connection.Carried, cutOff int) {
	// A listing or a delete_prefix would hold up the others.
	const commandPatience, budgets = 5 * time.Second, 4
	for start := time.Now(); l.shared.Commanding.Load() > 0 && time.Since(start) < commandPatience; {
		time.Sleep(time.Millisecond)
	}
	l.sockets.pause()
	var before, after count
	l.mailbox.Ask(&before)
	var taking sync.Mutex
	m := &connection.HandOver{Take: func(c connection.Carried) {
		taking.Lock()
		defer taking.Unlock()
		clients = append(clients, c)
	}}
	m.Room.Store(budgets * l.config.BufferMemory)
	l.closeAll(m, patience, hurry)
	l.mailbox.Ask(&after)
	return clients, after.figures.CutOff - before.figures.CutOff
}

// Reattach serves clients that were detached, here or in another process, and returns how many it has lost. Serve must follow.
func (l *Listener) Reattach(clients []connection.Carried) (lost int) {
	for i := range clients {
		c := &clients[i]
		caller, err := transport.Reattach(l.loops, c.FD, c.Unread)
		if err != nil || !l.mailbox.Ask(&admit{client: c.Client, from: c, transport: func() transport.Transport { return caller.Transport(nil) }}) {
			lost++
		}
	}
	return lost
}

// Leave has Close leave the addresses to another server.
func (l *Listener) Leave() {
	for _, p := range l.sockets.ports {
		p.Leave()
	}
}

// Try reports whether the ports can listen.
func (l *Listener) Try() (err error) {
	for _, p := range l.sockets.ports {
		err = cmp.Or(err, p.Listen(l.config.Backlog))
	}
	return err
}
