package main

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

// witness is a client that reads, writes, appends and deletes, one request at a time, and checks every reply.
// Its keys are key0 and so on, in 20 characters. It connects again whenever it is cut off.
type witness struct {
	address string
	keys    int
	initial func(key int) string

	conn    net.Conn
	in      *bufio.Reader
	changed map[int]string // an empty value is a deleted key
	touched []int

	requests, misses, wrong, refused int
	outage, worstWait                time.Duration
	waits                            []time.Duration
}

// exchange returns the reply's first line, and any value.
func (w *witness) exchange(request string) (line, value string, err error) {
	if w.conn == nil {
		if w.conn, err = net.Dial("tcp", w.address); err != nil {
			w.refused++
			return "", "", err
		}
		w.in = bufio.NewReader(w.conn)
	}
	_ = w.conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err = io.WriteString(w.conn, request); err == nil {
		line, err = w.in.ReadString('\n')
	}
	var size int
	if _, bad := fmt.Sscanf(line, "VA %d", &size); bad == nil && err == nil {
		bytes := make([]byte, size+2)
		_, err = io.ReadFull(w.in, bytes)
		value = string(bytes[:size])
	}
	if err != nil {
		_ = w.conn.Close()
		w.conn = nil
	}
	return strings.TrimSpace(line), value, err
}

// ask repeats a request until it is answered. After a cut it sends again instead, which must do no harm if the first arrived.
func (w *witness) ask(request, again string) (line, value string, cut bool) {
	start := time.Now()
	line, value, err := w.exchange(request)
	for ; err != nil && time.Since(start) < time.Minute; time.Sleep(time.Millisecond) {
		cut = true
		line, value, err = w.exchange(again)
	}
	if wait := time.Since(start); cut {
		w.outage += wait
	} else {
		w.worstWait = max(w.worstWait, wait)
		w.waits = append(w.waits, wait)
	}
	w.requests++
	return line, value, cut
}

func (w *witness) valueOf(key int) string {
	if value, changed := w.changed[key]; changed {
		return value
	}
	return w.initial(key)
}

func (w *witness) read(key int) {
	request := fmt.Sprintf("mg key%017d v\r\n", key)
	switch _, value, _ := w.ask(request, request); {
	case value == w.valueOf(key):
	case value == "":
		w.misses++
	default:
		w.wrong++
	}
}

func (w *witness) write(key, how int) {
	old, value := w.valueOf(key), fmt.Sprintf("%0100d", w.requests)
	set := func() string { return fmt.Sprintf("ms key%017d %d\r\n%s\r\n", key, len(value), value) }
	request, again := set(), set()
	if how == 0 && old != "" {
		value = old + "+"
		request, again = fmt.Sprintf("ms key%017d 1 MA\r\n+\r\n", key), set()
	} else if how == 1 && old != "" {
		value = ""
		request = fmt.Sprintf("md key%017d\r\n", key)
		again = request
	}
	if line, _, cut := w.ask(request, again); line != "HD" && !cut {
		w.misses++
	}
	w.changed[key] = value
	w.touched = append(w.touched, key)
}

// watch starts the client, and returns the function that ends it and reads all that it has written.
func (w *witness) watch() (end func()) {
	if w.changed == nil {
		w.changed = map[int]string{}
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			key := rand.IntN(w.keys)
			if len(w.touched) > 0 && rand.IntN(4) == 0 {
				key = w.touched[rand.IntN(len(w.touched))]
			}
			if how := rand.IntN(10); how < 3 {
				w.write(key, how)
			} else {
				w.read(key)
			}
			select {
			case <-stop:
				return
			default:
			}
		}
	}()
	return func() {
		close(stop)
		<-stopped
		for key := range w.changed {
			w.read(key)
		}
		_ = w.conn.Close()
		w.conn = nil
	}
}

func (w *witness) p99() time.Duration {
	slices.Sort(w.waits)
	return w.waits[len(w.waits)*99/100]
}

func (w *witness) wantNothingAmiss(t testing.TB) {
	if w.misses > 0 || w.wrong > 0 || w.requests == 0 {
		t.Errorf("%d misses and %d wrong values in %d requests", w.misses, w.wrong, w.requests)
	}
}
