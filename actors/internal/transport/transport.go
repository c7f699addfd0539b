// Package transport moves a connection's bytes without ever blocking its actor:
// over an epoll loop, over any net.Conn, or in one UDP exchange.
package transport

import "errors"

// ErrWouldBlock means that the transport will call ready when it can go on.
var ErrWouldBlock = errors.New("would block")

// Transport is one client's byte stream. Its methods are for one goroutine at a time.
type Transport interface {
	// Start makes the transport call ready, soon and whenever it can go on after
	// ErrWouldBlock. It may also call it for no reason, and during other calls.
	Start(ready func()) error
	// Read reads at least a byte. After ErrWouldBlock the caller may not write
	// until a Read has succeeded.
	Read(p []byte) (int, error)
	// Write writes at least a byte of the pieces, of which the first is not empty.
	// After ErrWouldBlock the caller must leave them unchanged and offer them again;
	// a count that comes with it is of bytes that may reach the client before then.
	Write(pieces [3][]byte) (int, error)
	// Yield asks for ready to be called after other clients have had their turn.
	Yield()
	// Close ends the stream, and calls done once it has let go of all pieces.
	Close(done func())
}
