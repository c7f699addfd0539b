package wire

// Output collects encoded replies: Bytes, with Large spliced in at LargeAt.
type Output struct {
	Bytes []byte
	// Large is a value that is sent from where it lies instead of being copied.
	Large   []byte
	LargeAt int

	gap    int    // see ReplyAround
	failed Status // the error of an earlier key of the get being answered
}

// Reply appends the reply to a request, if it gets one. If large is set, the
// result's value becomes o.Large, which must be free.
func (o *Output) Reply(r *Request, res *Result, large bool) {
	if res.Status == Silent {
		return
	}
	if res.Status == Relayed {
		o.relayed(r, res.Value)
		return
	}
	switch r.dialect {
	case dialectText:
		o.text(r, res, large)
	case dialectMeta:
		o.meta(r, res, large)
	case dialectDebug:
		o.debug(r, res)
	case dialectBinary:
		o.binary(r, res, large)
	}
}

// ReplyAround is Reply for a hit whose value, of res.Size bytes, is not in res. It
// returns where in o.Bytes the caller is to send the value, or -1 if the reply has none.
func (o *Output) ReplyAround(r *Request, res *Result) (at int) {
	o.gap = int(res.Size)
	o.LargeAt = -1
	res.Value = nil
	o.Reply(r, res, true)
	o.gap = 0
	return o.LargeAt
}

// Idle reports whether o holds nothing of its connection: no bytes, and no error
// that is to end a get.
func (o *Output) Idle() bool { return len(o.Bytes) == 0 && o.failed == 0 }

// Stats appends a list of figures and its end.
func (o *Output) Stats(r *Request, stats []Stat) {
	if r.dialect == dialectBinary {
		for _, s := range append(stats[:len(stats):len(stats)], Stat{}) {
			o.header(r, 0, 0, len(s.Name), len(s.Value), 0)
			o.Bytes = append(append(o.Bytes, s.Name...), s.Value...)
		}
		return
	}
	for _, s := range stats {
		o.Bytes = append(append(o.Bytes, "STAT "...), s.Name...)
		o.Bytes = append(o.Bytes, ' ')
		// A figure is one word of printable text, whatever a path or a name holds.
		o.Bytes = appendEscaped(o.Bytes, []byte(s.Value), func(c byte) bool { return c > ' ' && c < 0x7f })
		o.endLine()
	}
	o.line("END")
}

func (o *Output) line(text string) { o.Bytes = append(append(o.Bytes, text...), '\r', '\n') }

func (o *Output) endLine() { o.Bytes = append(o.Bytes, '\r', '\n') }

func (o *Output) value(value []byte, large bool) {
	if large {
		o.Large = value
		o.LargeAt = len(o.Bytes)
	} else {
		o.Bytes = append(o.Bytes, value...)
	}
}

func (o *Output) errorLine(res *Result) {
	if res.Status == Refused {
		o.Bytes = append(o.Bytes, res.Value...)
	}
	o.line(errorLines[res.Status])
}

// appendEscaped appends text with %XX for each byte that is not plain.
func appendEscaped(out, text []byte, plain func(byte) bool) []byte {
	const hex = "0123456789ABCDEF"
	for _, c := range text {
		if plain(c) {
			out = append(out, c)
		} else {
			out = append(out, '%', hex[c>>4], hex[c&15])
		}
	}
	return out
}
