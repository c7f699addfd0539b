package client

import (
	"context"
	"errors"
	"os"
	"time"
)

// StartWatch asks for the most exact log of requests that the server has. The connection
// is good only for ReadWatch afterwards.
func (c *Conn) StartWatch() error {
	var line []byte
	// The first is tmcache's, and an older memcached does not log deletes.
	for _, streams := range []string{"requests", "fetchers mutations deletions", "fetchers mutations"} {
		var err error
		line, err = c.command("watch " + streams)
		if err != nil || string(line) == "OK" {
			return err
		}
	}
	return unexpected(line, "watch")
}

// ReadWatch passes the lines of the log to visit, until ctx ends.
func (c *Conn) ReadWatch(ctx context.Context, visit func(line []byte) error) (err error) {
	_ = c.socket.SetDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = c.socket.SetDeadline(time.Now()) })()
	for err == nil {
		var line []byte
		if line, err = c.line(); err == nil {
			err = visit(line)
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}
