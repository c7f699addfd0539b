package trace

import (
	"errors"
	"regexp"

	"github.com/zeebo/xxh3"
)

// logLine is the common log format, which the combined one extends. Some servers
// put their virtual host first.
var logLine = regexp.MustCompile(`^(?:(\S+) )?\S+ \S+ \S+ \[[^\]]+\] "((?:[^"\\]|\\.)*)" (\d{3}) (\d+|-)`)

var logRequest = regexp.MustCompile(`^GET (\S+)`)

// logLine reads a line of a web server's access log.
func (t *textReader) logLine(line []byte) error {
	const host, request, status, bytes = 1, 2, 3, 4
	match := logLine.FindSubmatch(line)
	if match == nil {
		return errors.New("it is not in the common or the combined log format; is it cut short?")
	}
	// Other replies, such as 304, do not show the size of what was asked for.
	get := logRequest.FindSubmatch(match[request])
	if get == nil || string(match[status]) != "200" {
		t.skipped++
		return nil
	}
	size, _ := parseDigits(match[bytes]) // a dash is none
	t.repeat(get[1], Record{Hash: xxh3.HashString(string(match[host]) + string(get[1])), ValueSize: uint32(min(size, 1<<31-1))}, 1)
	return nil
}
