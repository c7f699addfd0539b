package client

import (
	"context"
	"net"
	"testing"
	"time"
)

func TestTheFloorServesALoad(t *testing.T) {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_ = probe.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	address, ended := probe.Addr().(*net.TCPAddr), make(chan error, 1)
	go func() { ended <- ServeFloor(ctx, address.Port, gets.MaxValue) }()
	conn, err := Dial(address.String())
	for ; err != nil && len(ended) == 0; conn, err = Dial(address.String()) {
		time.Sleep(time.Millisecond)
	}
	if err != nil {
		t.Fatal(<-ended)
	}
	conn.Close()

	mixed := gets
	mixed.Pipeline, mixed.MultiGet, mixed.GetRatio = 8, 3, 0.5
	if m, err := mixed.Run(ctx, address.String()); err != nil || m.Hits == 0 || m.Hits != m.Gets {
		t.Errorf("%d of %d gets hit (%v)", m.Hits, m.Gets, err)
	}
	cancel()
	if err := <-ended; err != nil {
		t.Error(err)
	}
}
