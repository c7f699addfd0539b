package wire

import "bytes"

// retrieval checks a whole get line and hands out its first key.
func (d *Decoder) retrieval(in, line []byte, size int, keys []byte, options Options, r *Request) int {
	var expiry int64
	validExpiry := true
	if options&Touch != 0 {
		var text []byte
		text, keys = word(keys)
		expiry, validExpiry = parseExpiry(text)
	}
	keys = skipSpaces(keys)
	switch {
	case len(keys) == 0:
		r.refuse(BadFormat)
	case !validExpiry:
		r.refuse(badExpiry)
	case hasLongKey(keys):
		r.refuse(BadFormat)
	case len(keys) > 2*maxGetKeys && countWords(keys) > maxGetKeys:
		r.refuse(manyKeys)
	default:
		start := len(line) - len(keys)
		d.keysLeft = size - start
		d.keysEnd = size - len(line)
		d.keyOptions = options
		d.keyExpiry = expiry
		return start + d.nextKey(in[start:], r)
	}
	return size
}

func (d *Decoder) nextKey(in []byte, r *Request) int {
	keys := in[:d.keysLeft-d.keysEnd]
	key, rest := longWord(keys)
	*r = Request{}
	r.Op = Get
	r.Key = key
	r.Options = d.keyOptions
	r.Expiry = d.keyExpiry
	d.keyOptions |= Continued
	consumed := d.keysLeft
	if rest = skipSpaces(rest); len(rest) > 0 {
		consumed = len(keys) - len(rest)
	} else {
		r.Options |= lastKey
	}
	d.keysLeft -= consumed
	return consumed
}

// hasLongKey looks at about one byte in MaxKey: each such stretch needs a space.
func hasLongKey(keys []byte) bool {
	for len(keys) > MaxKey {
		space := bytes.LastIndexByte(keys[:MaxKey+1], ' ')
		if space < 0 {
			return true
		}
		keys = keys[space+1:]
	}
	return false
}

func countWords(line []byte) (n int) {
	for first, rest := word(line); len(first) > 0; first, rest = word(rest) {
		n++
	}
	return n
}
