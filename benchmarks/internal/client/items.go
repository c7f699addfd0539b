package client

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"

	"tmcache/benchmarks/internal/trace"
	"tmcache/benchmarks/internal/workload"
)

// keyPrefix starts every key that a load uses.
const keyPrefix = "tmbench:"

// patternStarts is the number of different values of one size. With fewer, a server
// that compresses could learn them all.
const patternStarts = 16<<20 - 3

// noise is the random bytes that values are cut from.
var noise struct {
	sync.Mutex
	bytes []byte
}

// Items describes a set of keys and their values. A value follows from its key
// and its size, so any reply can be checked.
type Items struct {
	Keys               uint64
	KeySize            int
	MinValue, MaxValue int
	TTL                int64 // seconds
	// Sizes or Values, if set, take the place of MinValue and MaxValue.
	Sizes  *workload.Sizes
	Values []workload.Values

	pattern []byte
}

// MinKeySize returns the shortest key that can number so many items.
func MinKeySize(keys uint64) int {
	size := len(keyPrefix) + 1
	for keys--; keys >= 16; keys /= 16 {
		size++
	}
	return size
}

func (it *Items) prepare(longest int) {
	noise.Lock()
	defer noise.Unlock()
	if len(noise.bytes) < longest+patternStarts {
		noise.bytes = make([]byte, max(longest, 1<<20)+patternStarts)
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise.bytes) // it never fails
	}
	it.pattern = noise.bytes
}

func (it *Items) appendKey(out []byte, key uint64) []byte {
	out = append(out, keyPrefix...)
	for digit := it.KeySize - len(keyPrefix) - 1; digit >= 0; digit-- {
		out = append(out, "0123456789abcdef"[key>>(4*digit)&15])
	}
	return out
}

func (it *Items) size(key uint64) int {
	if it.Sizes != nil {
		return int(it.Sizes.Of(trace.HashNumber(key)))
	} else if it.MinValue == it.MaxValue {
		return it.MinValue
	}
	return it.MinValue + int(trace.HashNumber(key)%uint64(it.MaxValue-it.MinValue+1))
}

func (it *Items) value(key uint64, size int) []byte {
	if it.Values != nil {
		return workload.Pick(it.Values, key)
	} else if size+patternStarts > len(it.pattern) {
		it.prepare(size)
	}
	return it.pattern[(key*4099+uint64(size))%patternStarts:][:size]
}

// isValue accepts any size, because an earlier load may have stored the key.
func (it *Items) isValue(key uint64, value []byte) bool {
	return bytes.Equal(value, it.value(key, len(value)))
}

func (it *Items) appendSet(out []byte, key uint64) []byte {
	var name [maxKey]byte
	value := it.value(key, it.size(key))
	out = appendStore(out, "set", it.appendKey(name[:0], key), it.TTL, len(value))
	return append(append(out, value...), '\r', '\n')
}

// Fill stores every item once, in order. A full memcached is out of memory now and
// then, so one store in a hundred may fail that way.
func (c *Conn) Fill(ctx context.Context, items Items) error {
	mayFail := items.Keys / 100
	for key := uint64(0); key < items.Keys && ctx.Err() == nil; {
		sent := 0
		for ; key < items.Keys && sent < maxUnanswered && len(c.out) < 1<<20; key, sent = key+1, sent+1 {
			c.out = items.appendSet(c.out, key)
		}
		if err := c.send(); err != nil {
			return err
		}
		for range sent {
			switch line, err := c.line(); {
			case err != nil:
				return err
			case mayFail > 0 && bytes.HasPrefix(line, []byte("SERVER_ERROR out of memory")):
				mayFail--
			case string(line) != "STORED":
				return unexpected(line, "a set")
			}
		}
	}
	return ctx.Err()
}
