package actors

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

// A transcript in testdata holds cases, each of which runs on a new connection to
// an empty cache:
//
//	== name      starts a case
//	> bytes      sent
//	< bytes      the exact reply
//	? pattern    the reply, as a regular expression
//	~ 1.5        seconds by which the clock moves
//	! shutdown   the client closes its sending side
//	! closed     the server has closed the connection
//
// Bytes use \r, \n and \xNN, and {{k*250}} is 250 letters k.

var (
	repetition = regexp.MustCompile(`\{\{(.+?)\*(\d+)\}\}`)
	escape     = regexp.MustCompile(`\\(x..|r|n)`)
)

func unescape(text string) string {
	text = escape.ReplaceAllStringFunc(text, func(e string) string {
		s, _ := strconv.Unquote(`"` + e + `"`)
		return s
	})
	return repetition.ReplaceAllStringFunc(text, func(r string) string {
		parts := repetition.FindStringSubmatch(r)
		n, _ := strconv.Atoi(parts[2])
		return strings.Repeat(parts[1], n)
	})
}

func transcripts(t testing.TB) (cases [][]string) {
	files, _ := filepath.Glob("testdata/*.txt")
	for _, file := range files {
		text, err := os.ReadFile(file)
		check(t, err)
		for _, c := range strings.Split(string(text), "\n== ")[1:] {
			cases = append(cases, strings.Split(strings.TrimRight(c, "\n"), "\n"))
		}
	}
	if len(cases) == 0 {
		t.Fatal("no transcripts")
	}
	return cases
}

func TestTranscripts(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport)
		for _, steps := range transcripts(t) {
			for _, split := range []bool{false, true} {
				t.Run(steps[0], func(t *testing.T) {
					inner := *s
					inner.t = t
					inner.dial().expect("flush_all\r\n", "OK\r\n")
					inner.play(steps[1:], split)
				})
			}
		}
	})
}

func (s *testServer) play(steps []string, split bool) {
	c := s.dial()
	for _, step := range steps {
		switch kind, text := step[0], step[2:]; {
		case kind == '>':
			request := unescape(text)
			for ; split && len(request) > 1 && len(request) < 600; request = request[1:] {
				_, _ = c.Write([]byte{request[0]}) // a case may have the server close early
			}
			_, _ = c.Write([]byte(request))
		case kind == '<':
			c.expect("", unescape(text))
		case kind == '?':
			pattern, got := regexp.MustCompile(`(?s)^(?:`+text+`)$`), ""
			for !pattern.MatchString(got) {
				line, err := c.in.ReadString('\n')
				if got += line; err != nil {
					s.t.Fatalf("want %s\ngot  %q (%v)", text, got, err)
				}
			}
		case kind == '~':
			pause, err := time.ParseDuration(text + "s")
			check(s.t, err)
			s.advance(pause)
		case text == "shutdown":
			check(s.t, c.Conn.(*net.TCPConn).CloseWrite())
		default:
			c.expectClosed()
		}
	}
	_ = c.Conn.(*net.TCPConn).CloseWrite() // it may be closed already
	c.expectClosed()
}
