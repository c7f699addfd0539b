package trace

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"tmcache/policies/sim"
)

func parse(text string, columns map[string]string) (records []Record, err error) {
	chosen := unknown
	if columns != nil {
		chosen = csvFile
	}
	_, err = read(strings.NewReader(text), "", chosen, columns, func(r Record) bool {
		records = append(records, r)
		return len(records) < 1000
	})
	return records, err
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func oracleRecord(time uint32, key uint64, size uint32) string {
	b := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(nil, time), key)
	return string(binary.LittleEndian.AppendUint32(b, size)) + strings.Repeat("\xff", 8)
}

var (
	seven, eight = HashNumber(7), HashNumber(8)
	samples      = map[string][]Record{
		"7\n*\n\n8\n":           {{Hash: seven}, {Hash: eight}},
		"key\n7\n8\n":           {{Hash: seven}, {Hash: eight}},
		"7 2 0 0\n7 1 0 1\n":    {{Hash: seven}, {Hash: eight}, {Hash: seven}},
		"\x00\x00\x00\x07":      {{Hash: seven}},
		oracleRecord(2, 8, 512): {{Hash: eight, Time: 2000, ValueSize: 512}},
		"3,7,20,100,1,set,60\n4,8,20,0,1,get,0\n": {
			{Hash: seven, Time: 3000, TTL: 60_000, KeySize: 20, ValueSize: 100, Op: sim.Set}, {Hash: eight, Time: 4000, KeySize: 20, Absent: true},
		},
		"key,op,size,op_count,key_size\n7,GET,5,2,40\n8,DELETE,0,1,40\n": {
			{Hash: seven, ValueSize: 5, KeySize: 40}, {Hash: seven, ValueSize: 5, KeySize: 40}, {Hash: eight, KeySize: 40, Op: sim.Delete},
		},
		"version,time,op,size,lbn\n1,5,2a,512,7\n1,5,28,512,8\n": {{Hash: seven, ValueSize: 512}, {Hash: eight, ValueSize: 512}},
	}
)

func TestFormatsAsPeopleSaveThem(t *testing.T) {
	packer, _ := zstd.NewWriter(nil)
	for text, want := range samples {
		variants := map[string]string{"plain": text, "gzip": gzipped(text), "zstd": string(packer.EncodeAll([]byte(text), nil))}
		if strings.HasSuffix(text, "\n") {
			variants["bom"], variants["no last line end"] = "\ufeff"+text, strings.TrimSuffix(text, "\n")
			variants["crlf"], variants["cr"] = strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r")
			variants["blank rows"], variants["capitals"] = "\n"+strings.ReplaceAll(text, "\n", "\n,,\n \n"), strings.ToUpper(text)
			variants["utf-16"], _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
			variants["bare utf-16"], _ = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)
		}
		if strings.Contains(text, ",") {
			variants["semicolons"], variants["tabs"] = strings.ReplaceAll(text, ",", ";"), strings.ReplaceAll(text, ",", "\t")
			variants["trailing commas"], variants["hint"] = strings.ReplaceAll(text, "\n", ",\n"), "sep=,\n"+text
			variants["spaces"] = strings.ReplaceAll(text, ",", " , ")
			variants["quotes"] = regexp.MustCompile(`\w+`).ReplaceAllString(text, `"$0"`)
		}
		if strings.Contains(text, "size") {
			variants["title"], variants["joined"] = "My trace, exported\n\n"+text, text+strings.Fields(text)[0]
		}
		for name, variant := range variants {
			if got, err := parse(variant, nil); err != nil || !slices.Equal(got, want) {
				t.Errorf("%q, %s: got %+v, %v", text, name, got, err)
			}
		}
	}
}

func TestNamedColumns(t *testing.T) {
	got, err := parse("Block No,id,len,op\n7,x,9,zap\n", map[string]string{"key": "block no", "size": "len", "op": ""})
	if err != nil || !slices.Equal(got, []Record{{Hash: seven, ValueSize: 9}}) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err = parse("key,len\n7,9\n", map[string]string{"size": "length"}); err == nil || !strings.Contains(err.Error(), `no column "length"`) {
		t.Errorf("got %v", err)
	}
}

func TestBadRecordsAreReportedWithTheirPlace(t *testing.T) {
	long := gzipped(strings.Repeat("12345\n", 100))
	for text, want := range map[string]string{
		"key,size\na,1\nb\n":                  `line 3: it has 1 fields, not 2`,
		"key,size\na,-1\n":                    `line 2: size "-1"`,
		"key;size\na;1.000\n":                 `line 2: size "1.000"`,
		"key,size\n,1\n":                      `line 2: the key is empty`,
		"key,size\n\"a,1\nb,2\n":              `line 2: a quote is not closed`,
		"key,size\n4.29E+07,1\n":              `line 2: .* rounded`,
		"key,op\na,zap\n":                     `line 2: unknown op "zap"`,
		"key,ttl\na,1\n":                      `ttl but no time`,
		"key,key\na,b\n":                      `two columns`,
		"name,length\na,1\nb,2\n":             `line 1: no header with a key column.*--columns`,
		"1 1 0 0\n2 1 0":                      `line 2: it has 3 fields`,
		"1 1 0 0\n2 99999999999 0 0\n":        `line 2: the block count`,
		"My trace\na\nb\n":                    `line 1: "My trace" is not one key`,
		"Trace\n1\n2\n":                       `line 1: "Trace" is unlike`,
		"Trace\n3,7,20,100,1,set,60\n":        `line 1: "Trace" is no twitter record`,
		"\x00\x00\x00\x07\x00\x00":            `record 2, at byte 4: the file is truncated`,
		oracleRecord(1, 1, 1) + "\x01":        `record 2, at byte 24`,
		long[:len(long)-6]:                    `line \d+: the file is truncated`,
		"PK\x03\x04":                          `spreadsheet`,
		"\x7fELF\x02\x01\x01\x00\x99\x98\x97": `not text`,
	} {
		if _, err := parse(text, nil); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%.60q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzTrace(f *testing.F) {
	for text := range samples {
		f.Add(text)
	}
	f.Add(gzipped("# tmcache trace sample=0.5\ntimestamp,key,op,ttl\n1.5,\"a\",get,2\n"))
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "\xb5\x2f\xfd") { // zstd may ask for a window of gigabytes
			t.Skip()
		}
		whole, err := parse(text, nil)
		var split []Record
		_, splitErr := read(iotest.OneByteReader(strings.NewReader(text)), "", unknown, nil, func(r Record) bool {
			split = append(split, r)
			return len(split) < 1000
		})
		if (err == nil) != (splitErr == nil) || err == nil && !slices.Equal(whole, split) {
			t.Errorf("whole: %+v, %v\nsplit: %+v, %v", whole, err, split, splitErr)
		}
	})
}
