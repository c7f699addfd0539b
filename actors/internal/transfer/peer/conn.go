// Package peer makes another server a source and a sink. It knows that server's protocol and its quirks.
package peer

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"tmcache/config"
)

// patience is how long the server may be silent.
const patience = 5 * time.Second

// Server is the way to the other server.
type Server struct {
	address string
	tls     *tls.Config // nil for none
	account string      // as the text protocol has it
	// reads and writes count the requests that the server has had from here, to tell them from those of others.
	reads, writes tally
	own           sync.Map // the local addresses of the connections
}

// NewServer returns the server that the settings name. Its error is one of the settings.
func NewServer(c *config.Config) (s *Server, err error) {
	s = &Server{address: c.WarmFrom}
	s.tls, s.account, err = readAccess(c)
	return s, err
}

// conn is a connection to it. Each read and write fails after its patience.
type conn struct {
	net.Conn
	in       *bufio.Reader
	out      []byte
	patience time.Duration
	release  func() bool
	server   *Server
}

// open returns a connection that ends with ctx, and has not logged in.
func (s *Server) open(ctx context.Context) (*conn, error) {
	network := "tcp"
	if strings.Contains(s.address, "/") {
		network = "unix"
	}
	raw, err := (&net.Dialer{Timeout: patience}).DialContext(ctx, network, s.address)
	if err != nil {
		return nil, err
	}
	s.own.Store(raw.LocalAddr().String(), true)
	c := &conn{Conn: raw, server: s, patience: patience, release: context.AfterFunc(ctx, func() { _ = raw.Close() })}
	if s.tls != nil {
		c.Conn = tls.Client(raw, s.tls)
	}
	c.in = bufio.NewReaderSize(c, 32<<10)
	return c, nil
}

// dial returns one that has.
func (s *Server) dial(ctx context.Context) (*conn, error) {
	c, err := s.open(ctx)
	if err != nil || s.account == "" {
		return c, err
	}
	// A server without accounts would store the password as a value.
	defer s.reads.begin(1)()
	line, err := c.ask("get tmcache:probe")
	switch {
	case err != nil:
	case bytes.HasPrefix(line, []byte("CLIENT_ERROR")):
		line, err = c.ask(fmt.Sprintf("set auth 0 0 %d\r\n%s", len(s.account), s.account))
		if err == nil && string(line) != "STORED" {
			err = fmt.Errorf("the account is refused: %.80q", line)
		}
	case string(line) != "END":
		err = unexpected("get", line)
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// isGone reports whether an error shows that no server is there, and so no item either.
func isGone(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ENOENT)
}

func hungUp(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) }

func unexpected(command string, line []byte) error {
	if string(line) == "CLIENT_ERROR unauthenticated" {
		return errors.New("it wants an account, which warm_from_auth_file gives")
	}
	return fmt.Errorf("it answers %s with %.80q", command, line)
}

func (c *conn) close() {
	if c != nil {
		c.release()
		c.server.own.Delete(c.LocalAddr().String())
		_ = c.Close()
	}
}

func (c *conn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.patience)) // the read tells of a closed connection
	return c.Conn.Read(p)
}

// send writes what has gathered in out.
func (c *conn) send() error {
	_ = c.SetDeadline(time.Now().Add(c.patience))
	_, err := c.Write(c.out)
	c.out = c.out[:0]
	return err
}

func (c *conn) ask(command string) ([]byte, error) {
	c.out = append(append(c.out, command...), "\r\n"...)
	if err := c.send(); err != nil {
		return nil, err
	}
	return c.line()
}

// line returns the next line without its end, valid until the next read.
func (c *conn) line() ([]byte, error) {
	line, err := c.in.ReadSlice('\n')
	return bytes.TrimRight(line, "\r\n"), err
}

// expect reads some bytes that have to come next.
func (c *conn) expect(text string) error {
	got, err := c.in.Peek(len(text))
	if err == nil && string(got) != text {
		return fmt.Errorf("it sends %q where %q is due", got, text)
	}
	_, _ = c.in.Discard(len(got)) // they are buffered
	return err
}

// stats returns a group of stats, which is empty if the server refuses.
func (c *conn) stats(group string) (map[string]string, error) {
	stats := map[string]string{}
	line, err := c.ask(strings.TrimSpace("stats " + group))
	for ; err == nil && bytes.HasPrefix(line, []byte("STAT ")); line, err = c.line() {
		name, value, _ := strings.Cut(string(line[len("STAT "):]), " ")
		stats[name] = value
	}
	return stats, err
}

// number returns the sum of some stats.
func number(stats map[string]string, names ...string) (sum int64) {
	for _, name := range names {
		n, _ := strconv.ParseInt(stats[name], 10, 64) // one that is absent adds nothing
		sum += n
	}
	return sum
}
