package transport

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// accepted returns a client, and the server's end with a send buffer of a size.
func accepted(t *testing.T, buffer int) (client net.Conn, fd int) {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	port, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	defer func() { _ = port.Close() }()
	client, err = net.Dial("tcp", port.Addr().String())
	check(err)
	t.Cleanup(func() { _ = client.Close() })
	check(client.SetDeadline(time.Now().Add(30 * time.Second)))
	server, err := port.Accept()
	check(err)
	defer func() { _ = server.Close() }()
	raw, err := server.(*net.TCPConn).SyscallConn()
	check(err)
	check(raw.Control(func(original uintptr) { fd, err = unix.Dup(int(original)) }))
	check(err)
	check(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, buffer))
	return client, fd
}

func TestACloseSendsWhatHasCountedAsWrittenBehindAFullBuffer(t *testing.T) {
	const usualLimit = 208 << 10 // of net.core.wmem_max
	client, fd := accepted(t, usualLimit)
	loops, err := NewLoops(1, false)
	if err != nil {
		t.Fatal(err)
	}
	defer loops.Close()
	reply := make([]byte, 16<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(reply)

	// The loop is not told of the socket, so the test can stage as a group would.
	s, written := loops.adopt(fd), 0
	for err == nil {
		var n int
		n, err = s.Write([][]byte{reply[written:]})
		written += n
	}
	// The client's window may still open a little, so more is staged than a group has room for.
	const staged = 4 << 20
	s.staged = make([]byte, 0, staged)
	if n, err := s.Write([][]byte{reply[written:][:staged]}); n != staged {
		t.Fatalf("%d bytes are staged: %v", n, err)
	}
	s.Close(func() {})
	if got, err := io.ReadAll(client); err != nil || !bytes.Equal(got, reply[:written+staged]) {
		t.Errorf("the client has %d of %d bytes: %v", len(got), written+staged, err)
	}
}
