package wire

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"strconv"
)

func (o *Output) meta(r *Request, res *Result, large bool) {
	// Quiet mode hides the one outcome that a command usually has.
	usual := OK
	if r.Op == Get {
		usual = NotFound
	}
	switch {
	case r.Op == Noop:
		o.line("MN")
		return
	case res.Status.isError():
		o.errorLine(res)
		return
	case res.Status == usual && r.Has(quiet):
		return
	}

	value := res.Value
	counts := r.Op == Incr || r.Op == Decr
	withValue := res.Status == OK && r.Has(WantValue) && (counts || r.Op == Get && res.Marks&Unchanged == 0)
	var digits [20]byte
	number := appendUint(digits[:0], res.Number)
	switch {
	case withValue && counts:
		o.Bytes = appendUint(append(o.Bytes, "VA "...), uint64(len(number)))
	case withValue:
		o.Bytes = appendUint(append(o.Bytes, "VA "...), uint64(len(value)+o.gap))
	case res.Status == NotFound && r.Op == Get:
		o.Bytes = append(o.Bytes, "EN"...)
	default:
		o.Bytes = append(o.Bytes, metaCodes[res.Status]...)
	}
	o.returnFlags(r, res)
	o.endLine()
	if withValue {
		if counts {
			o.Bytes = append(o.Bytes, number...)
		} else {
			o.value(value, large)
		}
		o.endLine()
	}
}

var metaCodes = [...]string{OK: "HD", NotFound: "NF", NotStored: "NS", Exists: "EX"}

// returnFlags appends what the request's flags asked for, in their order.
func (o *Output) returnFlags(r *Request, res *Result) {
	hit, found := r.Op == Get && res.Status == OK, res.Status == OK && r.Op != Delete
	// A t flag shows the effect of only the T and N flags that stand before it.
	ttl, next := res.OldTTL, res.TTL
	if res.Marks&Created != 0 {
		ttl, next = -1, res.OldTTL
	}
	out := o.Bytes
	for flag, rest := word(r.metaFlags); len(flag) > 0; flag, rest = word(rest) {
		switch letter := flag[0]; {
		case letter == 'O':
			out = append(append(out, ' '), flag...)
		case letter == 'k':
			encode := r.Has(BinaryKey)
			if hit {
				encode = needsBase64(r.Key, res.Marks)
			}
			out = appendKey(append(out, " k"...), r.Key, encode)
			if encode {
				out = append(out, " b"...)
			}
		case letter == 'T' || letter == 'N' && res.Marks&Created != 0:
			ttl, next = next, res.TTL
		case letter == 't' && found && !r.Op.Stores():
			out = strconv.AppendInt(append(out, " t"...), ttl, 10)
		case letter == 'c' && (found || r.Op.Stores()):
			out = appendUint(append(out, " c"...), res.CAS)
		case letter == 's' && (hit || r.Op.Stores()):
			out = appendUint(append(out, " s"...), uint64(res.Size))
		case letter == 'f' && hit:
			out = appendUint(append(out, " f"...), uint64(res.Flags))
		case letter == 'l' && hit:
			out = appendUint(append(out, " l"...), uint64(res.Idle))
		case letter == 'h' && hit:
			out = appendUint(append(out, " h"...), uint64(res.Marks&Fetched))
		}
	}
	if hit && res.Marks&Claimed != 0 {
		out = append(out, " Z"...)
	}
	if hit && res.Marks&Stale != 0 {
		out = append(out, " X"...)
	}
	if hit && res.Marks&Won != 0 {
		out = append(out, " W"...)
	}
	o.Bytes = out
}

// needsBase64 reports whether an item's key was stored in base64, or came by the
// binary protocol and would break a line.
func needsBase64(key []byte, marks Marks) bool {
	return marks&KeyIsBinary != 0 || bytes.ContainsAny(key, " \r\n")
}

func appendKey(out, key []byte, encode bool) []byte {
	if encode {
		return base64.StdEncoding.AppendEncode(out, key)
	}
	return append(out, key...)
}

// debug answers the me command.
func (o *Output) debug(r *Request, res *Result) {
	switch {
	case res.Status.isError():
		o.errorLine(res)
	case res.Status != OK:
		o.line("EN")
	default:
		o.Bytes = appendKey(append(o.Bytes, "ME "...), r.Key, needsBase64(r.Key, res.Marks))
		o.Bytes = fmt.Appendf(o.Bytes, " exp=%d la=%d cas=%d fetch=%s cls=%d size=%d\r\n",
			res.TTL, res.Idle, res.CAS, yesNo(res.Marks&Fetched != 0), ItemClass, res.Weight)
	}
}

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
