package client

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"
)

// fake starts a server that answers each line of one connection as told.
func fake(t *testing.T, answer func(n int, words []string) string) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = conn.Close() }()
		for n, lines := 0, bufio.NewScanner(conn); lines.Scan(); n++ {
			reply := answer(n, strings.Fields(lines.Text()))
			if _, _ = conn.Write([]byte(reply)); reply == "" {
				return
			}
		}
	}()
	return listener.Addr().String()
}

var gets = Load{
	Items:       Items{Keys: 10, KeySize: 20, MinValue: 3, MaxValue: 3},
	Connections: 1, Pipeline: 1, MultiGet: 1, GetRatio: 1, Threads: 1, CPU: -1, Duration: 200 * time.Millisecond,
}

func TestWrongRepliesAreErrors(t *testing.T) {
	for reply, want := range map[string]string{
		"VALUE %s 0 3\r\n???\r\nEND\r\n":  "wrong value",
		"VALUE x%s 0 3\r\nabc\r\nEND\r\n": "not asked for",
		"STORED%.0s\r\n":                  "answered a request with",
		"%.0s":                            "closed a connection",
	} {
		address := fake(t, func(n int, words []string) string {
			if n == 0 {
				return "END\r\n"
			}
			return fmt.Sprintf(reply, words[1])
		})
		if _, err := gets.Run(t.Context(), address); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", reply, err, want)
		}
	}
}

func TestALoadStartsOnceTheServerHasTakenItsConnections(t *testing.T) {
	address := fake(t, func(int, []string) string { return "ERROR Too many open connections\r\n" })
	if m, err := gets.Run(t.Context(), address); err == nil || !strings.Contains(err.Error(), "Too many open") || m.Elapsed != 0 {
		t.Errorf("got %v after %v", err, m.Elapsed)
	}
}

// A stall must show in every request that fell due during it, not just in one.
func TestAnOpenLoopDoesNotWaitForAStall(t *testing.T) {
	open := gets
	open.Rate = 1000
	m, err := open.Run(t.Context(), fake(t, func(n int, _ []string) string {
		if n == 1 {
			time.Sleep(300 * time.Millisecond)
		}
		return "END\r\n"
	}))
	if err != nil || m.Requests != 200 || m.Latency(50) < 190_000 {
		t.Errorf("%d requests with a median of %.0f µs (%v)", m.Requests, m.Latency(50), err)
	}
}
