package client

import (
	"context"
	"errors"
	"os"
	"time"
)

// Watch passes the lines of the server's log of requests to visit, until the time
// is up or ctx ends. The connection is good for nothing else afterwards.
func (c *Conn) Watch(ctx context.Context, span time.Duration, visit func(line []byte) error) error {
	line, err := c.command("watch fetchers mutations deletions")
	if err == nil && string(line) == "ERROR" { // an older memcached does not log deletes
		line, err = c.command("watch fetchers mutations")
	}
	if err == nil && string(line) != "OK" {
		err = unexpected(line, "watch")
	}
	if err != nil {
		return err
	}
	_ = c.socket.SetDeadline(time.Now().Add(span))
	defer context.AfterFunc(ctx, func() { _ = c.socket.SetDeadline(time.Now()) })()
	for err == nil {
		if line, err = c.line(); err == nil {
			err = visit(line)
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}
