package wire

import "encoding/binary"

func (o *Output) binary(r *Request, res *Result, large bool) {
	var key []byte
	if r.Has(showKey) {
		key = r.Key
	}
	miss := r.Op == Get && res.Status == NotFound
	switch {
	case r.Has(quiet) && (miss || r.Op != Get && res.Status == OK):
	case miss && key != nil:
		code, _ := binaryError(r.Op, res.Status)
		o.header(r, code, 0, len(key), 0, 0)
		o.Bytes = append(o.Bytes, key...)
	case res.Status != OK:
		code, message := binaryError(r.Op, res.Status)
		o.message(r, code, message)
	case r.Op == Get:
		o.header(r, 0, 4, len(key), len(res.Value)+o.gap, res.CAS)
		o.Bytes = append(binary.BigEndian.AppendUint32(o.Bytes, res.Flags), key...)
		o.value(res.Value, large)
	case r.Op == Incr || r.Op == Decr:
		o.header(r, 0, 0, 0, 8, res.CAS)
		o.Bytes = binary.BigEndian.AppendUint64(o.Bytes, res.Number)
	case r.Op.Stores():
		o.header(r, 0, 0, 0, 0, res.CAS)
	case r.Op == Version:
		o.message(r, 0, ProtocolVersion)
	case r.Op == Mechanisms:
		o.message(r, 0, "PLAIN")
	case r.Op == Authenticate:
		o.message(r, 0, "Authenticated")
	default:
		o.message(r, 0, "")
	}
}

func (o *Output) message(r *Request, status uint16, text string) {
	o.header(r, status, 0, 0, len(text), 0)
	o.Bytes = append(o.Bytes, text...)
}

func (o *Output) header(r *Request, status uint16, extras, key, value int, cas uint64) {
	out := binary.BigEndian.AppendUint16(append(o.Bytes, responseMagic, r.opcode), uint16(key))
	out = binary.BigEndian.AppendUint16(append(out, byte(extras), 0), status)
	out = binary.BigEndian.AppendUint32(out, uint32(extras+key+value))
	out = binary.BigEndian.AppendUint32(out, r.opaque)
	o.Bytes = binary.BigEndian.AppendUint64(out, cas)
}
