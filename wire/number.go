package wire

import (
	"bytes"
	"math"
)

func parseUint(text []byte, limit uint64) (uint64, bool) {
	if len(text) > 1 && text[0] == '+' {
		text = text[1:]
	}
	var n uint64
	for _, c := range text {
		digit := uint64(c - '0')
		if digit > 9 || n >= math.MaxUint64/10 && (n > math.MaxUint64/10 || digit > math.MaxUint64%10) {
			return 0, false
		}
		n = n*10 + digit
	}
	return n, len(text) > 0 && n <= limit
}

// firstWrapped is the 32-bit number from which an expiry is a negative one that a client has
// printed as unsigned. As a date it is in 2061, further off than a deadline can be.
const firstWrapped = 2_880_000_000

// parseExpiry accepts Unix times past 2038, which memcached cannot.
func parseExpiry(text []byte) (int64, bool) {
	digits, negative := bytes.CutPrefix(text, []byte("-"))
	n, ok := parseUint(digits, math.MaxInt64)
	if negative {
		return -int64(n), ok
	}
	if n>>32 == 0 && n >= firstWrapped {
		return int64(int32(n)), ok
	}
	return int64(n), ok
}

// ParseCounter reads an item's value as incr and decr do: a decimal number of
// 64 bits, with white space allowed before it and ending it.
func ParseCounter(value []byte) (uint64, bool) {
	const space = " \t\r\n\v\f"
	value = bytes.TrimLeft(value, space)
	if end := bytes.IndexAny(value, space+"\x00"); end >= 0 {
		value = value[:end]
	}
	return parseUint(value, math.MaxUint64)
}

// appendUint is strconv.AppendUint with a short path for flags and small lengths.
func appendUint(out []byte, n uint64) []byte {
	switch {
	case n < 10:
		return append(out, byte('0'+n))
	case n < 100:
		return append(out, byte('0'+n/10), byte('0'+n%10))
	case n < 1000:
		return append(out, byte('0'+n/100), byte('0'+n/10%10), byte('0'+n%10))
	}
	return append(appendUint(out, n/1000), byte('0'+n/100%10), byte('0'+n/10%10), byte('0'+n%10))
}
