package wire

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"testing"
)

// Whole conversations are tested by the transcripts in package actors.

func TestNumbers(t *testing.T) {
	for _, n := range []uint64{0, 9, 10, 99, 100, 999, 1000, 1001, 1_000_000, math.MaxUint32, math.MaxUint64} {
		text := strconv.FormatUint(n, 10)
		if got, ok := parseUint([]byte(text), n); got != n || !ok || string(appendUint(nil, n)) != text {
			t.Errorf("%s: read as %d (%v), written as %s", text, got, ok, appendUint(nil, n))
		}
	}
	for text, want := range map[string]bool{
		" 12  ": true, "+1": true, "007": true, "1 x": true,
		"": false, " ": false, "+": false, "-1": false, "1x": false, "18446744073709551616": false, "184467440737095516150": false,
	} {
		if _, ok := ParseCounter([]byte(text)); ok != want {
			t.Errorf("%q is a counter: %v", text, ok)
		}
	}
}

func TestALongValueIsSkippedWithoutBeingHeld(t *testing.T) {
	d, r := Decoder{MaxValue: 10}, Request{}
	if _, ok := d.Next([]byte("set a 0 0 2000000000\r\n"), &r); !ok || !r.Has(Oversize) {
		t.Fatalf("got %+v", r)
	}
	if consumed, ok := d.Next([]byte("flush_all\r\n"), &r); ok || consumed != len("flush_all\r\n") || d.Need() != 0 {
		t.Errorf("consumed %d, found %v, needs %d", consumed, ok, d.Need())
	}
}

func TestALockedDecoderGivesUp(t *testing.T) {
	d, r, in := Decoder{Locked: true}, Request{}, bytes.Repeat([]byte("get a\r\n"), 10_000)
	for total := 0; !r.EndsConnection(); {
		consumed, _ := d.Next(in[total:], &r)
		if total += consumed; r.Op != Invalid || total > maxUnauthenticated+1 {
			t.Fatalf("%v after %d bytes", r.Op, total)
		}
	}
}

// FuzzDatagram decodes a packet, and frames its payload as a reply.
func FuzzDatagram(f *testing.F) {
	f.Add([]byte("\x00\x01\x00\x00\x00\x01\x00\x00get a b\r\nms a 1\r\nx\r\n"), uint8(200), false)
	f.Add([]byte("\x00\x01\x00\x00\x00\x01\x00\x00set a 0 0 3\r\na b\r\n"), uint8(1), true)
	f.Fuzz(func(t *testing.T, packet []byte, repeats uint8, locked bool) {
		datagram, ok := ParseDatagram(packet)
		if ok != (len(packet) >= frameSize) {
			t.Fatalf("a packet of %d bytes has a header: %v", len(packet), ok)
		}
		d, in := Decoder{MaxValue: 100, Locked: locked}, bytes.Clone(datagram.Payload)
		for r, found := (Request{}), true; found && !r.EndsConnection(); {
			var consumed int
			consumed, found = d.Next(in, &r)
			if in = in[consumed:]; found && r.Op.HasKey() && (locked || len(r.Key) == 0 || len(r.Key) > MaxKey || len(r.Value) > 100) {
				t.Fatalf("decoded %+v", r)
			}
		}

		reply, joined, sequence := bytes.Repeat(datagram.Payload, int(repeats)), []byte{}, uint16(0)
		for frame := range Frames(datagram.ID, reply) {
			if len(frame) > datagramSize || binary.BigEndian.Uint16(frame) != datagram.ID || binary.BigEndian.Uint16(frame[2:]) != sequence {
				t.Fatalf("frame %d has %d bytes and starts %x", sequence, len(frame), frame[:frameSize])
			}
			joined, sequence = append(joined, frame[frameSize:]...), sequence+1
		}
		if !bytes.Equal(joined, reply) {
			t.Error("the frames do not add up to the reply")
		}
	})
}
