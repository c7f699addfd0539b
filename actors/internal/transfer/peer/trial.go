package peer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"
)

// These try what a move will need of the server, and leave its items as they are.

// TryMeta returns an error unless items can be fetched with their lifetimes.
func (s *Server) TryMeta(ctx context.Context) error {
	if s.Kind() == BinaryOnly {
		return errBinary
	}
	c, err := s.dial(ctx)
	if err != nil {
		return err
	}
	defer c.close()
	return c.tryMeta(ctx)
}

// Routes returns the zone and the list of nodes that a pool's proxy leads to, as one word.
func (s *Server) Routes(ctx context.Context) (string, error) {
	c, err := s.dial(ctx)
	if err != nil {
		return "", err
	}
	defer c.close()
	line, err := c.ask("me tmcache:routes")
	routes, found := bytes.CutPrefix(line, []byte("ME "))
	if err == nil && (!found || bytes.Contains(routes, []byte(" "))) {
		err = errors.New("it is not a proxy's port for nodes, with the tag a or b")
	}
	return string(routes), err
}

// TryListing lists only the class of the longest items, which costs a large server little.
func (s *Server) TryListing(ctx context.Context) error {
	const retryEvery = 100 * time.Millisecond
	for start := time.Now(); ; time.Sleep(retryEvery) {
		err := s.listBy(ctx, []string{"lru_crawler metadump 63"}, func([]byte) {})
		if !errors.Is(err, errCrawling) {
			return err
		}
		if time.Since(start) > time.Second { // a server that refuses listings says that first
			return nil
		}
	}
}

// TryWrites stores a key of this server's own, and deletes it.
func (s *Server) TryWrites(ctx context.Context) error {
	c, err := s.dial(ctx)
	if err != nil {
		return err
	}
	defer c.close()
	for _, command := range []string{"set tmcache:check:%s 0 10 1\r\nx", "delete tmcache:check:%s"} {
		end := s.writes.begin(1)
		line, err := c.ask(fmt.Sprintf(command, s.runID))
		end()
		if err != nil {
			return err
		}
		if !isTaken(line) {
			return unexpected("a write", line)
		}
	}
	return nil
}
