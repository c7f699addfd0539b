package wire

import (
	"encoding/binary"
	"iter"
)

const (
	frameSize    = 8
	datagramSize = 1400
	// MaxDatagramReply bounds the replies to one datagram, and so how much a
	// forged sender address can have sent to a victim.
	MaxDatagramReply = 256 << 10
	// DatagramReplyTooLarge is sent instead of replies that exceed MaxDatagramReply.
	DatagramReplyTooLarge = "SERVER_ERROR reply too large for UDP\r\n"
	// DatagramRequestTooLarge answers a request that spans datagrams.
	DatagramRequestTooLarge = "SERVER_ERROR multi-packet request not supported\r\n"
)

// Datagram is a UDP request.
type Datagram struct {
	ID      uint16
	Whole   bool // false if the request spans datagrams
	Payload []byte
}

// ParseDatagram reads the frame header. It reports false for a packet without one.
func ParseDatagram(packet []byte) (Datagram, bool) {
	if len(packet) < frameSize {
		return Datagram{}, false
	}
	return Datagram{
		ID:      binary.BigEndian.Uint16(packet),
		Whole:   binary.BigEndian.Uint16(packet[4:]) == 1,
		Payload: packet[frameSize:],
	}, true
}

// Frames yields the datagrams that carry a reply. Each is valid until the next.
func Frames(id uint16, reply []byte) iter.Seq[[]byte] {
	const room = datagramSize - frameSize
	return func(yield func([]byte) bool) {
		var frame [datagramSize]byte
		count := (len(reply) + room - 1) / room
		binary.BigEndian.PutUint16(frame[0:], id)
		binary.BigEndian.PutUint16(frame[4:], uint16(count))
		for i := range count {
			binary.BigEndian.PutUint16(frame[2:], uint16(i))
			if !yield(frame[:frameSize+copy(frame[frameSize:], reply[i*room:])]) {
				return
			}
		}
	}
}
