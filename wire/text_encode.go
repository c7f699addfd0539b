package wire

// TooManyConnections is all that a client gets when the server is full.
const TooManyConnections = "ERROR Too many open connections\r\n"

func (o *Output) text(r *Request, res *Result, large bool) {
	switch {
	case r.Has(WantValue):
		o.retrieved(r, res, large)
	case r.Has(quiet):
	case res.Status.isError():
		o.errorLine(res)
	case res.Status == NotFound:
		o.line("NOT_FOUND")
	case res.Status == NotStored:
		o.line("NOT_STORED")
	case res.Status == Exists:
		o.line("EXISTS")
	default:
		o.succeeded(r, res)
	}
}

// retrieved answers one key of a get. An error stands in for the END of the
// whole command, so that the client stays in step.
func (o *Output) retrieved(r *Request, res *Result, large bool) {
	if res.Status == OK {
		out := append(append(o.Bytes, "VALUE "...), r.Key...)
		out = appendUint(append(out, ' '), uint64(res.Flags))
		out = appendUint(append(out, ' '), uint64(res.Size))
		if r.Has(showCAS) {
			out = appendUint(append(out, ' '), res.CAS)
		}
		o.Bytes = out
		o.endLine()
		o.value(res.Value, large)
		o.endLine()
	} else if res.Status.isError() {
		o.failed = res.Status
	}
	if r.Has(lastKey) {
		if o.failed == 0 {
			o.Bytes = append(o.Bytes, "END\r\n"...)
		} else {
			o.line(errorLines[o.failed])
			o.failed = 0
		}
	}
}

func (o *Output) succeeded(r *Request, res *Result) {
	switch {
	case r.Op.Stores() || r.Op == Authenticate:
		o.line("STORED")
	case r.Op == Get:
		o.line("TOUCHED")
	case r.Op == Delete:
		o.line("DELETED")
	case r.Op == Incr || r.Op == Decr:
		o.Bytes = appendUint(o.Bytes, res.Number)
		o.endLine()
	case r.Op == Version:
		o.line("VERSION " + ProtocolVersion)
	case len(res.Value) > 0:
		o.line(string(res.Value))
	default:
		o.line("OK")
	}
}
