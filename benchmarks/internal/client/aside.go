package client

import "bytes"

// Has gets a key, and reports whether it hit.
func (c *Conn) Has(key string) (bool, error) {
	line, err := c.command("get " + key)
	if err != nil || string(line) == "END" {
		return false, err
	}
	_, size, ok := parseValueLine(line)
	if !ok {
		return false, unexpected(line, "a get")
	}
	_, err = c.in.Discard(size + len("\r\nEND\r\n"))
	return true, err
}

// Set stores a value. A server that has no room for it is no error.
func (c *Conn) Set(key string, value []byte) error {
	c.out = append(appendStore(c.out, "set", []byte(key), 0, len(value)), value...)
	line, err := c.command("")
	if err == nil && string(line) != "STORED" && !bytes.HasPrefix(line, []byte("SERVER_ERROR out of memory")) {
		err = unexpected(line, "a set")
	}
	return err
}
