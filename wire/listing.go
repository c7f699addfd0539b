package wire

import "fmt"

// Listing is one item in a list of keys. Times are Unix seconds.
type Listing struct {
	Key          []byte
	Expires      int64 // zero for never
	Used         int64
	CAS          uint64
	Size, Weight int64
	Flags        uint32
	Marks        Marks
}

// AppendListing appends an item's row in the reply to MetaDump, to KeyDump, or
// to Stats for cachedump.
func AppendListing(out []byte, op Op, item Listing) []byte {
	switch op {
	case MetaDump:
		if item.Expires == 0 {
			item.Expires = -1
		}
		out = AppendURIKey(append(out, "key="...), item.Key)
		return fmt.Appendf(out, " exp=%d la=%d cas=%d fetch=%s cls=%d size=%d flags=%d\n",
			item.Expires, item.Used, item.CAS, yesNo(item.Marks&Fetched != 0), ItemClass, item.Weight, item.Flags)
	case KeyDump:
		encode := needsBase64(item.Key, item.Marks)
		out = appendKey(append(out, "mg "...), item.Key, encode)
		if encode {
			out = append(out, " b"...)
		}
		return append(out, "\r\n"...)
	default:
		out = appendEscaped(append(out, "ITEM "...), item.Key, func(c byte) bool { return c > ' ' && c != 0x7f })
		return fmt.Appendf(out, " [%d b; %d s]\r\n", item.Size, item.Expires)
	}
}

// ListingEnd returns the line that ends the rows of AppendListing.
func ListingEnd(op Op) string {
	if op == KeyDump {
		return "EN"
	}
	return "END"
}

// AppendURIKey appends a key as listings and watchers' lines spell it.
func AppendURIKey(out, key []byte) []byte { return appendEscaped(out, key, unreserved) }

// unreserved is RFC 3986's set.
func unreserved(c byte) bool {
	return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' || c >= '0' && c <= '9' || c == '-' || c == '.' || c == '_' || c == '~'
}
