package backfill

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/store"
	"tmcache/policies"
)

// slowestRate is the bytes a second that a long value is given time for.
const slowestRate = 4 << 20

var errSelf = errors.New("the source is this server itself")

// peer is a connection to another server. It only reads there.
type peer struct {
	net.Conn
	in  *bufio.Reader
	out []byte
	due time.Time
	// bytes holds the values of records.
	bytes   []byte
	records []snapshot.Record
}

// dial returns a connection that has answered by a deadline.
func (r *remote) dial(ctx context.Context, due time.Time) (*peer, error) {
	network := "tcp"
	if strings.Contains(r.Config.WarmFrom, "/") {
		network = "unix"
	}
	conn, err := (&net.Dialer{Deadline: due}).DialContext(ctx, network, r.Config.WarmFrom)
	if err != nil {
		return nil, err
	}
	if r.tls != nil {
		conn = tls.Client(conn, r.tls)
	}
	p := &peer{Conn: conn, in: bufio.NewReaderSize(conn, 16<<10)}
	p.allow(due)
	if err = p.greet(r.account, r.RunID); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return p, nil
}

func (p *peer) allow(due time.Time) {
	p.due = due
	_ = p.SetDeadline(due) // the next read tells of a closed connection
}

// greet logs in, and makes sure that the other end is not this server.
func (p *peer) greet(account, ownID string) error {
	if account != "" {
		line, err := p.ask(fmt.Sprintf("set auth 0 0 %d\r\n%s", len(account), account))
		if err != nil || string(line) != "STORED" {
			return errors.Join(fmt.Errorf("the account is refused: %.80q", line), err)
		}
	}
	line, err := p.ask("stats run_id") // which memcached does not know
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET):
		return fmt.Errorf("it hangs up, as a port with TLS does without warm_from_tls: %w", err)
	case err != nil:
		return err
	case string(line) == "STAT run_id "+ownID:
		return errSelf
	case bytes.HasPrefix(line, []byte("CLIENT_ERROR")):
		return fmt.Errorf("it may want an account, which warm_from_auth_file gives: %.80q", line)
	case bytes.HasPrefix(line, []byte("STAT ")):
		_, err = p.line()
	}
	return err
}

func (p *peer) ask(command string) ([]byte, error) {
	if _, err := io.WriteString(p, command+"\r\n"); err != nil {
		return nil, err
	}
	return p.line()
}

// line returns the next line without its end, valid until the next read.
func (p *peer) line() ([]byte, error) {
	line, err := p.in.ReadSlice('\n')
	return bytes.TrimRight(line, "\r\n"), err
}

// count returns how many items the server has.
func (p *peer) count() (items int64, err error) {
	line, err := p.ask("stats")
	for ; err == nil && bytes.HasPrefix(line, []byte("STAT ")); line, err = p.line() {
		if digits, found := bytes.CutPrefix(line, []byte("STAT curr_items ")); found {
			items, _ = strconv.ParseInt(string(digits), 10, 64) // only the progress depends on it
		}
	}
	return items, err
}

func isBinary(key []byte) bool {
	return slices.ContainsFunc(key, func(c byte) bool { return c <= ' ' || c == 0x7f })
}

// fetch gives a sink the items of some keys, without counting as a use of them. It returns the bytes of their values.
func (p *peer) fetch(keys [][]byte, to *sink) (total int, err error) {
	p.out = p.out[:0]
	for _, key := range keys {
		p.out = append(p.out, "mg "...)
		if isBinary(key) {
			p.out = append(base64.StdEncoding.AppendEncode(p.out, key), " b"...)
		} else {
			p.out = append(p.out, key...)
		}
		p.out = append(p.out, " f t c v u\r\n"...)
	}
	p.bytes, p.records = p.bytes[:0], p.records[:0]
	_, err = p.Write(p.out)
	for i := 0; i < len(keys) && err == nil; i++ {
		var size int
		size, err = p.receive(keys[i], to)
		total += size
		if len(p.bytes) >= batchBytes || i == len(keys)-1 {
			_ = to.put(p.records) // a partition that takes no more is found out when keys are sifted
			p.bytes, p.records = p.bytes[:0], p.records[:0]
		}
	}
	return total, err
}

// receive reads the reply for one key, and returns the size of its value.
func (p *peer) receive(key []byte, to *sink) (size int, err error) {
	line, err := p.line()
	// A key that is too long in base64 is refused.
	if err != nil || bytes.HasPrefix(line, []byte("EN")) || isBinary(key) && bytes.HasPrefix(line, []byte("CLIENT_ERROR")) {
		return 0, err
	}
	r, size, ttl, valid := parseHit(line)
	if !valid {
		return 0, fmt.Errorf("it answers mg with %.80q", line)
	}
	now := to.Clock.Now()
	r.Key = key
	if ttl != -1 {
		r.Deadline = now.Unix(now.Now) + 1000*min(max(ttl, 0), math.MaxInt32)
	}
	if isBinary(key) {
		r.Marks |= uint8(store.BinaryKey)
	}
	if to.background {
		r.Standing = uint16(policies.Coldest)
	}
	if size >= snapshot.LongValue {
		p.allow(p.due.Add(time.Duration(size) * time.Second / slowestRate))
		value := &io.LimitedReader{R: p.in, N: int64(size)}
		if err = to.putLong(r, size, value); err == nil {
			_, err = p.in.Discard(int(value.N) + 2)
		}
		return size, err
	}
	start := len(p.bytes)
	p.bytes = slices.Grow(p.bytes, size+2)[:start+size+2]
	if _, err = io.ReadFull(p.in, p.bytes[start:]); err != nil {
		return 0, err
	}
	if string(p.bytes[start+size:]) != "\r\n" {
		return 0, errors.New("a value is longer than it says")
	}
	r.Value = p.bytes[start : start+size]
	p.records = append(p.records, r)
	return size, nil
}

// parseHit reads a line such as "VA 5 f0 t-1 c7".
func parseHit(line []byte) (r snapshot.Record, size int, ttl int64, valid bool) {
	rest, valid := bytes.CutPrefix(line, []byte("VA "))
	digits, rest, _ := bytes.Cut(rest, []byte(" "))
	length, err := strconv.ParseUint(string(digits), 10, 31)
	r.Kind = snapshot.Item
	known := 0
	for word := range bytes.FieldsSeq(rest) {
		var bad error
		switch word[0] {
		case 'f':
			var flags uint64
			flags, bad = strconv.ParseUint(string(word[1:]), 10, 32)
			r.Flags = uint32(flags)
			known++
		case 't':
			ttl, bad = strconv.ParseInt(string(word[1:]), 10, 64)
			known++
		case 'c':
			r.CAS, bad = strconv.ParseUint(string(word[1:]), 10, 64)
		case 'X':
			r.Marks |= uint8(store.Stale)
		case 'Z':
			r.Marks |= uint8(store.Claimed)
		}
		valid = valid && bad == nil
	}
	return r, int(length), ttl, valid && err == nil && known == 2
}
