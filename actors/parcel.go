package actors

import (
	"cmp"
	"encoding/json"
	"io"
	"log/slog"
	"maps"
	"math"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/connection"
)

// parcelVersion changes when an earlier reader would misread a parcel. A field that it may ignore needs none.
const parcelVersion = 1

// parcel is the state that passes to the next server, in a file without a name.
type parcel struct {
	Version int `json:"version"`
	// CutOff is the clients whose connections were closed.
	CutOff  int            `json:"cut_off"`
	LastCAS uint64         `json:"last_cas"`
	Clients []parcelClient `json:"clients"`
}

type parcelClient struct {
	connection.Carried
	// Socket tells its descriptor from the others, which a service manager may reorder.
	Socket uint64 `json:"socket"`
}

// socketID returns a socket's inode, or where there is none its descriptor.
func socketID(fd int) uint64 {
	var info unix.Stat_t
	_ = unix.Fstat(fd, &info)
	return cmp.Or(info.Ino, uint64(fd))
}

// write returns the parcel's file.
func (p *parcel) write() (*os.File, error) {
	file, err := namelessFile()
	if err != nil {
		return nil, err
	}
	if err = json.NewEncoder(file).Encode(p); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// openParcel returns the state among some descriptors, with each client's socket. It closes the sockets that it
// knows nothing of, and counts those and the missing ones as cut off. It returns nil if there is no state that it can read.
func openParcel(from Descriptors, log *slog.Logger) *parcel {
	sockets := map[uint64]int{}
	for _, fd := range from[clientName] {
		sockets[socketID(fd)] = fd
	}
	defer func() { closeAll(slices.Collect(maps.Values(sockets))...) }()
	if len(from[stateName]) != 1 {
		closeAll(from[stateName]...)
		return nil
	}
	file := os.NewFile(uintptr(from[stateName][0]), "state")
	defer func() { _ = file.Close() }()
	p := new(parcel)
	if err := json.NewDecoder(io.NewSectionReader(file, 0, math.MaxInt64)).Decode(p); err != nil || p.Version != parcelVersion {
		log.Warn("closing the connections of the last server, whose state cannot be read", "version", p.Version, "error", err)
		return nil
	}
	listed := p.Clients
	p.Clients = nil
	for _, c := range listed {
		if fd, found := sockets[c.Socket]; found {
			c.FD = fd
			p.Clients = append(p.Clients, c)
			delete(sockets, c.Socket)
		}
	}
	p.CutOff += len(listed) - len(p.Clients) + len(sockets)
	return p
}
