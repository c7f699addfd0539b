package actors

import (
	"net"
	"regexp"
	"strings"
	"testing"

	"tmcache/actors/internal/network/transport"
)

func TestCountersCount(t *testing.T) {
	s := start(t)
	c := s.dial()
	request := "set a 0 0 1\r\n1\r\nget a b\r\nincr a 1\r\ndecr b 1\r\ntouch a 0\r\ncas a 0 0 1 0\r\nx\r\ncas b 0 0 1 1\r\nx\r\ndelete a\r\nmg a\r\n"
	replies := "STORED\r\nVALUE a 0 1\r\n1\r\nEND\r\n2\r\nNOT_FOUND\r\nTOUCHED\r\nEXISTS\r\nNOT_FOUND\r\nDELETED\r\nEN\r\n"
	c.expect(request, replies)
	want := map[string]int64{
		"cmd_get": 3, "get_hits": 1, "get_misses": 2, "cmd_set": 3, "cas_badval": 1, "cas_misses": 1, "incr_hits": 1,
		"decr_misses": 1, "cmd_touch": 1, "delete_hits": 1, "total_items": 1, "cmd_meta": 1, "total_connections": 1,
		"visit_total": 9, "visit_add": 3, "visit_get": 2, "visit_del": 1,
		"bytes_read": int64(len(request)), "bytes_written": int64(len(replies)),
	}
	s.wantStats(want)
	check(t, c.Close())
	eventually(t, "the close", func() bool { return s.stat("curr_connections") == 0 })
	s.wantStats(want)

	s.dial().expect("stats reset\r\n", "RESET\r\n")
	s.wantStats(map[string]int64{"cmd_get": 0, "visit_total": 0, "total_connections": 0, "curr_connections": 1})
}

// lingering is a connection whose writes return only once it is released.
type lingering struct {
	net.Conn
	released chan struct{}
}

func (l lingering) Write(p []byte) (int, error) {
	defer func() { <-l.released }()
	if len(p) == 0 {
		return 0, nil
	}
	return l.Conn.Write(p)
}

func TestAReplyIsCountedOnceByTheTimeItsClientHasIt(t *testing.T) {
	s, released := start(t), make(chan struct{})
	near, far := net.Pipe()
	c := wrap(t, near, nil)
	s.admit(transport.Stream(lingering{far, released}))
	c.expect("mn\r\n", "MN\r\n")
	s.wantStats(map[string]int64{"bytes_written": 4})
	close(released)
	c.expect("mn\r\n", "MN\r\n")
	s.wantStats(map[string]int64{"bytes_written": 8})
}

// These are the things that memcached_exporter insists on.
func TestStatsSuitExporters(t *testing.T) {
	c := start(t, "--snapshot", t.TempDir()+"/with space").dial()
	c.fill("k", 10, 10, "")
	row := regexp.MustCompile(`^STAT ((items:)?\d+:)?\w+ \S+$`)
	var all strings.Builder
	for _, group := range []string{"", "slabs", "items", "settings", "sizes", "conns", "partitions", "policies"} {
		rows := 0
		for line := c.ask("stats " + group); line != "END"; line, rows = c.line(), rows+1 {
			if all.WriteString(line + "\n"); !row.MatchString(line) {
				t.Fatalf("stats %s: %q", group, line)
			}
		}
		if rows == 0 {
			t.Errorf("stats %s is empty", group)
		}
	}
	for _, want := range []string{
		`rusage_user \d+\.\d{6}`, `cmd_set 10`, `1:cmd_set 10`, `1:cas_hits 0`, `1:cas_badval 0`, `cas_misses 0`,
		`items:1:number 10`, `64 10`, `maxconns 1024`, `version 1\.6\.\d+`, `tmcache_version test`, `status too_little_data`,
	} {
		if !regexp.MustCompile(`(?m)^STAT ` + want + `$`).MatchString(all.String()) {
			t.Errorf("no stat matches %s", want)
		}
	}
}
