package backfill

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/url"
	"time"
)

// listCommands are the ways to list keys, best first. memcached has mgdump from 1.6.19.
var listCommands = []string{"lru_crawler mgdump hash", "lru_crawler metadump hash", "lru_crawler metadump all"}

// list passes every key of the server to visit, which may keep it.
func (p *peer) list(visit func(key []byte) error) (err error) {
	var line []byte
	for _, command := range listCommands {
		p.allow(time.Now().Add(copyPatience))
		line, err = p.ask(command)
		if unknown := string(line) == "ERROR" || bytes.HasPrefix(line, []byte("BADCLASS")); err != nil || !unknown {
			break
		}
	}
	for ; err == nil; line, err = p.line() {
		if string(line) == "EN" || string(line) == "END" {
			return nil
		}
		key, valid := listedKey(line)
		if valid {
			err = visit(key)
		} else if string(line) != "OK" { // with which a listing starts from 1.6.43
			err = fmt.Errorf("it does not list its keys: %.80q", line)
		}
		if err != nil {
			return err
		}
		if p.in.Buffered() < 1<<10 {
			p.allow(time.Now().Add(copyPatience))
		}
	}
	return err
}

// listedKey reads "mg KEY", "mg BASE64 b" or "key=URI exp=…".
func listedKey(line []byte) (key []byte, valid bool) {
	const maxKey = 250
	var err error
	if rest, found := bytes.CutPrefix(line, []byte("mg ")); found {
		word, flags, _ := bytes.Cut(rest, []byte(" "))
		key = bytes.Clone(word)
		if string(flags) == "b" {
			key, err = base64.StdEncoding.AppendDecode(nil, word)
		}
	} else if rest, found := bytes.CutPrefix(line, []byte("key=")); found {
		word, _, _ := bytes.Cut(rest, []byte(" "))
		var text string
		text, err = url.PathUnescape(string(word))
		key = []byte(text)
	}
	return key, err == nil && len(key) > 0 && len(key) <= maxKey
}
