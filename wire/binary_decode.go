package wire

import (
	"bytes"
	"encoding/binary"
	"math"
)

// nextBinary returns the bytes consumed, or 0 if the request is unfinished.
func (d *Decoder) nextBinary(in []byte, r *Request) int {
	r.dialect = dialectBinary
	if in[0] != requestMagic {
		r.abort(Silent)
		return 1
	}
	if len(in) < headerSize {
		return 0
	}
	keyLength, extras := int(binary.BigEndian.Uint16(in[2:])), int(in[4])
	body := int(binary.BigEndian.Uint32(in[8:]))
	length := body - keyLength - extras
	command := binaryCommands[in[1]]
	r.Op, r.Options = command.op, command.options
	r.opcode = in[1]
	r.opaque = binary.BigEndian.Uint32(in[12:])

	switch {
	case length < 0:
		r.abort(Unknown)
	case d.Locked && (d.spent+headerSize+body > maxUnauthenticated || r.Op != Mechanisms && r.Op != Authenticate && r.Op != Version):
		r.abort(unauthenticated)
	case body > maxBody || keyLength > MaxKey || r.Op != 0 && !command.accepts(extras, keyLength, length):
		r.abort(BadFormat)
	case r.Op == 0 || r.Op == Authenticate && body > maxUnauthenticated:
		r.refuse(Unknown)
		d.skip = body
	}
	if r.Op == Invalid {
		return headerSize
	}

	key := headerSize + extras
	value := key + keyLength
	end := headerSize + body - d.diverted
	if length > d.MaxValue && r.Op.Stores() {
		r.Options |= Oversize
		end = value
	}
	d.need = end
	if len(in) < value {
		return 0
	}
	r.Key = in[key:value]
	if len(in) < end {
		d.await(r, value, length, end)
		return 0
	}
	d.need = 0
	r.Value = in[value:end]
	if r.Has(Oversize) {
		d.skip = length
	}
	binaryArguments(in[headerSize:key], binary.BigEndian.Uint64(in[16:]), r)
	return end
}

func (c binaryCommand) accepts(extras, keyLength, valueLength int) bool {
	takesValue := c.op.Stores() || c.op == Authenticate
	needsKey := c.op.HasKey() || c.op == Authenticate
	return (extras == c.extras || c.op == Flush && extras == 0) &&
		(needsKey == (keyLength > 0) || c.op == Stats) &&
		(takesValue || valueLength == 0)
}

func binaryArguments(extras []byte, cas uint64, r *Request) {
	switch len(extras) {
	case 4:
		r.Expiry = int64(binary.BigEndian.Uint32(extras))
	case 8:
		r.Flags = binary.BigEndian.Uint32(extras)
		r.Expiry = int64(binary.BigEndian.Uint32(extras[4:]))
	case 20:
		r.Delta, r.Initial = binary.BigEndian.Uint64(extras), binary.BigEndian.Uint64(extras[8:])
		if expiry := binary.BigEndian.Uint32(extras[16:]); expiry != math.MaxUint32 {
			r.Options |= Vivify
			r.VivifyExpiry = int64(expiry)
		}
	}
	switch {
	case r.Op == Stats:
		r.Key, r.Value = word(r.Key)
		if string(r.Key) == "cachedump" { // its reply is no list of figures
			r.refuse(NotFound)
		}
	case r.Op == Authenticate:
		saslPlain(r)
	case cas != 0 && r.Op != Get:
		r.CAS = cas
		r.Options |= CompareCAS
		if r.Op == Add || r.Op == Replace {
			r.Op = Set
		}
	}
}

// saslPlain splits the message of RFC 4616: identity, user and password.
// Anything else leaves both empty, which no account has.
func saslPlain(r *Request) {
	mechanism := r.Key
	parts := bytes.SplitN(r.Value, []byte{0}, 3)
	r.Key, r.Value = nil, nil
	if string(mechanism) == "PLAIN" && len(parts) == 3 {
		r.Key, r.Value = parts[1], parts[2]
	}
}
