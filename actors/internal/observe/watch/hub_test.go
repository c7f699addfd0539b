package watch

import (
	"bytes"
	"fmt"
	"regexp"
	"testing"
)

const gets, sets = 1, 2

func TestAWatcherGetsItsStreamsAndIsWokenOnce(t *testing.T) {
	var hub Hub
	woken := 0
	w := hub.Join(sets, func() { woken++ })
	hub.Publish(gets, Line{}.Start("item_get", []byte("other")))
	for range 2 {
		hub.Publish(sets, Line{}.Start("item_store", []byte("a b")).Text("status", "stored").Number("ttl", -1))
	}
	want := regexp.MustCompile(`^(ts=\d{10}\.\d{6} gid=[23] type=item_store key=a%20b status=stored ttl=-1\n){2}$`)
	if lines := w.Take(); !want.Match(lines) || woken != 1 || len(w.Take()) > 0 {
		t.Errorf("after %d calls the watcher has %q", woken, lines)
	}
}

func TestAWatcherThatFallsBehindIsToldHowManyLinesItLacks(t *testing.T) {
	const published = 1000
	var hub Hub
	w := hub.Join(gets, func() {})
	for range published {
		hub.Publish(gets, make([]byte, 1000))
	}
	lines := w.Take()
	kept := bytes.Count(lines, []byte("ts="))
	if !bytes.HasSuffix(lines, fmt.Appendf(nil, "\nskipped=%d\n", published-kept)) || kept*1000 > backlog {
		t.Errorf("%d lines end in %q", kept, lines[len(lines)-20:])
	}
	hub.Publish(gets, []byte("again"))
	if lines = w.Take(); !bytes.HasSuffix(lines, []byte(" again\n")) {
		t.Errorf("once it has caught up, it gets %q", lines)
	}
}

func TestAStreamIsWantedOnlyWhileItIsWatched(t *testing.T) {
	var hub Hub
	only := hub.Join(sets, nil)
	for hub.Join(gets, nil) != nil {
	}
	if hub.Len() != maxWatchers || !hub.Wants(sets) {
		t.Fatalf("there are %d watchers; sets are wanted: %t", hub.Len(), hub.Wants(sets))
	}
	only.Leave()
	if hub.Wants(sets) || !hub.Wants(gets) || hub.Join(sets, nil) == nil {
		t.Error("the watcher that has left still counts, or the others no longer do")
	}
}
