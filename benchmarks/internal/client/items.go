package client

import (
	"bytes"
	"context"
	"math/rand/v2"

	"tmcache/benchmarks/internal/trace"
)

// keyPrefix starts every key that a load uses.
const keyPrefix = "tmbench:"

// patternStarts is the number of different values of one size.
const patternStarts = 4093

// Items describes a set of keys and their values. A value follows from its key
// and its size, so any reply can be checked.
type Items struct {
	Keys               uint64
	KeySize            int
	MinValue, MaxValue int
	TTL                int64 // seconds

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
	it.pattern = make([]byte, longest+patternStarts)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range it.pattern {
		it.pattern[i] = 'a' + byte(random.IntN(26))
	}
}

func (it *Items) appendKey(out []byte, key uint64) []byte {
	out = append(out, keyPrefix...)
	for digit := it.KeySize - len(keyPrefix) - 1; digit >= 0; digit-- {
		out = append(out, "0123456789abcdef"[key>>(4*digit)&15])
	}
	return out
}

func (it *Items) size(key uint64) int {
	if it.MinValue == it.MaxValue {
		return it.MinValue
	}
	return it.MinValue + int(trace.HashNumber(key)%uint64(it.MaxValue-it.MinValue+1))
}

func (it *Items) value(key uint64, size int) []byte {
	return it.pattern[(key*31+uint64(size))%patternStarts:][:size]
}

// isValue accepts any size, because an earlier load may have stored the key.
func (it *Items) isValue(key uint64, value []byte) bool {
	if len(value)+patternStarts > len(it.pattern) {
		it.prepare(len(value))
	}
	return bytes.Equal(value, it.value(key, len(value)))
}

func (it *Items) appendSet(out []byte, key uint64) []byte {
	var name [maxKey]byte
	size := it.size(key)
	out = appendStore(out, "set", it.appendKey(name[:0], key), it.TTL, size)
	return append(append(out, it.value(key, size)...), '\r', '\n')
}

// Fill stores every item once, in order.
func (c *Conn) Fill(ctx context.Context, items Items) error {
	items.prepare(items.MaxValue)
	for key := uint64(0); key < items.Keys && ctx.Err() == nil; {
		sent := 0
		for ; key < items.Keys && sent < maxUnanswered && len(c.out) < 1<<20; key, sent = key+1, sent+1 {
			c.out = items.appendSet(c.out, key)
		}
		if err := c.send(); err != nil {
			return err
		}
		for range sent {
			if line, err := c.line(); err != nil {
				return err
			} else if string(line) != "STORED" {
				return unexpected(line, "a set")
			}
		}
	}
	return ctx.Err()
}
