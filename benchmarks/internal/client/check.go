package client

import (
	"bytes"
	"fmt"
	"time"
)

// check consumes the complete replies in a connection's input.
func (w *worker) check(l *line, now time.Duration) error {
	in := l.in
	for {
		end := bytes.IndexByte(in, '\n')
		if end < 0 {
			break
		}
		text := bytes.TrimSuffix(in[:end], []byte("\r"))
		if l.first == len(l.requests) {
			return unexpected(text, "nothing")
		}
		r := &l.requests[l.first]
		if name, size, isValue := parseValueLine(text); isValue {
			if len(in) < end+1+size+2 {
				break
			}
			if err := w.checkValue(l, r, name, in[end+1:][:size+2]); err != nil {
				return err
			}
			in = in[end+1+size+2:]
			continue
		}
		switch {
		case r.isGet && string(text) == "END", !r.isGet && string(text) == "STORED":
		case bytes.HasPrefix(text, []byte("SERVER_ERROR")):
			w.Errors++
		default:
			return unexpected(text, "a request")
		}
		in = in[end+1:]
		w.finish(l, r, now)
	}
	l.in = l.in[:copy(l.in, in)]
	if 2*l.first >= len(l.requests) {
		l.requests = l.requests[:copy(l.requests, l.requests[l.first:])]
		l.first = 0
		l.keys = l.keys[:copy(l.keys, l.keys[l.firstKey:])]
		l.firstKey = 0
	}
	return nil
}

// checkValue finds a value's key among those still open, which are answered in order.
func (w *worker) checkValue(l *line, r *request, name, block []byte) error {
	var buffer [maxKey]byte
	for r.gets > 0 {
		key := l.keys[l.firstKey]
		r.gets--
		l.firstKey++
		if !bytes.Equal(name, w.appendKey(buffer[:0], key)) {
			continue
		}
		if value, ended := bytes.CutSuffix(block, []byte("\r\n")); !ended || !w.isValue(key, value) {
			return fmt.Errorf("the server returned a wrong value for %s: %.60q", name, block)
		}
		w.Hits++
		return nil
	}
	return fmt.Errorf("the server returned the key %.100q, which was not asked for there", name)
}

func (w *worker) finish(l *line, r *request, now time.Duration) {
	keys := int64(1)
	if r.isGet {
		keys = int64(w.MultiGet)
		w.Gets += keys
	}
	w.Requests, w.Served = w.Requests+1, w.Served+keys
	_ = w.latency.RecordValue(int64(now - r.due)) // no wait is longer than the histogram
	l.first, l.firstKey = l.first+1, l.firstKey+r.gets
	w.outstanding--
}
