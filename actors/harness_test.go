package actors

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"tmcache/actors/internal/cache"
	"tmcache/config"
)

const testEpoch = 1_800_000_000_000

var eventLoop = flag.String("event-loop", "true", "the transport of the tests that do not try both")

func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(4) // as in the daemon, more than there are event loops
	goleak.VerifyTestMain(m)
}

// testClock stands still until a test moves it.
type testClock struct{ millis, epoch atomic.Int64 }

func (c *testClock) now() cache.Time {
	return cache.Time{Now: 1 + c.millis.Load(), Epoch: testEpoch + c.epoch.Load()}
}

func (*testClock) sync() {}

// errorCounter counts the errors that are logged, among them every panic.
type errorCounter struct {
	slog.Handler
	atomic.Int64
}

func (*errorCounter) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelError
}

func (c *errorCounter) Handle(context.Context, slog.Record) error {
	c.Add(1)
	return nil
}

type testServer struct {
	*Server
	t       testing.TB
	clock   *testClock
	errors  *errorCounter
	stopped bool
}

// bind prepares a server on a free port, with two threads and three partitions unless args say otherwise.
func bind(t testing.TB, args ...string) *testServer {
	t.Helper()
	loaded, err := config.Load(append([]string{"-p", "0", "-t", "2", "--partitions", "3", "--event-loop=" + *eventLoop}, args...), nil)
	check(t, err)
	errors := &errorCounter{Handler: slog.DiscardHandler}
	server, err := Bind(loaded.Config, "test", slog.New(errors))
	check(t, err)
	s := &testServer{Server: server, t: t, clock: &testClock{}, errors: errors}
	server.clock = s.clock
	return s
}

func (s *testServer) start() *testServer {
	s.t.Helper()
	check(s.t, s.Start())
	s.t.Cleanup(s.stop)
	return s
}

func start(t testing.TB, args ...string) *testServer {
	t.Helper()
	return bind(t, args...).start()
}

func (s *testServer) stop() {
	if !s.stopped {
		s.stopped = true
		check(s.t, s.Stop())
	}
}

// eachTransport runs a test on the event loop and on net.Conn.
func eachTransport(t *testing.T, test func(t *testing.T, flag string)) {
	t.Run("event loop", func(t *testing.T) { test(t, "--event-loop=true") })
	t.Run("net.Conn", func(t *testing.T) { test(t, "--event-loop=false") })
}

func (s *testServer) advance(d time.Duration) { s.clock.millis.Add(d.Milliseconds()) }

func (s *testServer) stat(name string) int64 {
	s.t.Helper()
	n, err := strconv.ParseInt(s.Stats(name)[0].Value, 10, 64)
	check(s.t, err)
	return n
}

func (s *testServer) wantStats(want map[string]int64) {
	s.t.Helper()
	for name, value := range want {
		if got := s.stat(name); got != value {
			s.t.Errorf("%s is %d, want %d", name, got, value)
		}
	}
}

// eventually waits for background work.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// hung is how long after its last request a client gives up.
const hung = 2 * time.Minute

type testClient struct {
	net.Conn
	t  testing.TB
	in *bufio.Reader
}

func wrap(t testing.TB, conn net.Conn, err error) *testClient {
	t.Helper()
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(hung)))
	return &testClient{conn, t, bufio.NewReader(conn)}
}

func (s *testServer) dial() *testClient {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.Addresses()[0])
	return wrap(s.t, conn, err)
}

func (c *testClient) send(text string) {
	c.t.Helper()
	check(c.t, c.SetDeadline(time.Now().Add(hung)))
	_, err := io.WriteString(c, text)
	check(c.t, err)
}

func (c *testClient) line() string {
	c.t.Helper()
	line, err := c.in.ReadString('\n')
	check(c.t, err)
	return strings.TrimRight(line, "\r\n")
}

func (c *testClient) ask(command string) string {
	c.t.Helper()
	c.send(command + "\r\n")
	return c.line()
}

// expect sends a request and wants exactly the given reply.
func (c *testClient) expect(request, want string) {
	c.t.Helper()
	if request != "" {
		c.send(request)
	}
	got := make([]byte, len(want))
	if n, err := io.ReadFull(c.in, got); err != nil || string(got) != want {
		c.t.Fatalf("after %.80q\nwant %.200q\ngot  %.200q (%v)", request, want, got[:n], err)
	}
}

func (c *testClient) expectClosed() {
	c.t.Helper()
	rest, err := io.ReadAll(c.in)
	if timeout, ok := err.(net.Error); len(rest) > 0 || ok && timeout.Timeout() { //nolint:errorlint // ReadAll does not wrap
		c.t.Fatalf("want the connection closed, got %.80q (%v)", rest, err)
	}
}

// fill stores prefix0, prefix1 and so on, with any further meta flags.
func (c *testClient) fill(prefix string, count, size int, flags string) {
	c.t.Helper()
	out, value := bufio.NewWriter(c), strings.Repeat("v", size)
	for i := range count {
		_, _ = fmt.Fprintf(out, "ms %s%d %d q %s\r\n%s\r\n", prefix, i, size, flags, value)
	}
	check(c.t, out.Flush())
	c.expect("mn\r\n", "MN\r\n")
}

// present reads the first count of fill's keys, and returns how many are there.
func (c *testClient) present(prefix string, count int) (hits int) {
	c.t.Helper()
	for first := 0; first < count; first += 1000 {
		var request strings.Builder
		for i := first; i < min(first+1000, count); i++ {
			fmt.Fprintf(&request, "mg %s%d q\r\n", prefix, i)
		}
		for line := c.ask(request.String() + "mn"); line != "MN"; line = c.line() {
			hits++
		}
	}
	return hits
}

// holdUp keeps a partition busy until release is called.
func (s *testServer) holdUp(index int) (release func()) {
	entered, released := make(chan struct{}), make(chan struct{})
	go ask(s.Server, s.partitions[index], func(*partition) { close(entered); <-released })
	<-entered
	return func() { close(released) }
}

// keyIn returns a key with the prefix that belongs to a partition.
func (s *testServer) keyIn(partition int, prefix string) string {
	for i := 0; ; i++ {
		if _, p := s.route(fmt.Append(nil, prefix, i)); p == partition {
			return fmt.Sprint(prefix, i)
		}
	}
}
