package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// sampleLines is how many lines detection looks at.
const sampleLines = 200

// numbered is a line and its number.
type numbered struct {
	text   []byte
	number int
}

func detectLayout(head []byte, name string, chosen format, columns map[string]string) (layout, error) {
	var lines []numbered
	const fields = "#Fields:"
	var comment numbered // the last before them, or the one that has named the fields
	named := false
	for i, line := range bytes.SplitN(head, []byte("\n"), 20*sampleLines) {
		line = trim(line)
		switch {
		case isBlank(line) || len(lines) == sampleLines:
		case !isComment(line):
			lines = append(lines, numbered{line, i + 1})
		case lines != nil:
		case len(line) > len(fields) && strings.EqualFold(string(line[:len(fields)]), fields):
			comment = numbered{trim(line[len(fields):]), i + 1}
			named = true
		case !named:
			comment = numbered{bytes.TrimPrefix(line[2:], []byte("Fields:")), i + 1}
		}
	}
	if len(lines) == 0 || chosen == keys {
		return layout{format: keys}, nil
	}
	// Some programs write the header as a comment.
	if l, found, err := layoutFrom(comment, chosen, columns); found && l.format == csvFile && l.width > 1 {
		own, hasOwn, _ := layoutFrom(lines[0], chosen, columns)
		l.delimiter = widest(lines[0].text, l.delimiter, l.width)
		if fields, _ := split(lines[0].text, l.delimiter, nil); (!hasOwn || own.format == lis) && len(fields) >= l.width {
			return l, cmp.Or(err, l.examine(lines, columns))
		}
	}
	if l, found, err := headless(lines, name, chosen, columns); found || err != nil {
		return l, err
	}
	if named && chosen == unknown {
		return layout{}, fmt.Errorf("line %d: no key column among the fields %.120q; name it with --columns key=NAME", comment.number, comment.text)
	}
	for i, line := range lines[:min(len(lines), maxPreamble)] {
		l, found, err := layoutFrom(line, chosen, columns)
		// A lone word is a header only as the first line.
		if found && (l.width > 1 || i == 0 || chosen == csvFile) {
			switch {
			case i == 0:
			case i == 1 && bytes.HasPrefix(lines[0].text, []byte("sep=")): // a spreadsheet's hint
				l.skip = max(l.skip, lines[0].number)
			case l.format == csvFile:
				l.notes = append(l.notes, fmt.Sprintf("the header is on line %d; the lines above it are not read", line.number))
			default:
				err = fmt.Errorf("line %d: %.60q is no %s record; remove it if it is a title", lines[0].number, lines[0].text, l.format)
			}
			return l, cmp.Or(err, l.examine(lines[i+1:], columns))
		}
	}
	first := lines[0]
	switch {
	case chosen == lis || chosen == unknown && hasExtension(name, "lis"):
		return layout{format: lis, delimiter: ' '}, nil
	case chosen == twitter:
		return twitterLayout(','), nil
	case chosen == csvFile || len(lines) > 1 && isDelimited(lines[1].text) && isDelimited(lines[len(lines)/2].text):
		return layout{}, fmt.Errorf("line %d: no header with a key column in %.120q; name the column with --columns key=NAME, or by its position as in key=2,size=3, or give --format keys if each line is one key",
			first.number, first.text)
	case len(lines) > 2 && !isNumber(first) && !slices.ContainsFunc(lines[1:], func(l numbered) bool { return !isNumber(l) }):
		return layout{}, fmt.Errorf("line %d: %.60q is unlike the numbers after it; remove it if it is a title, or give --format keys", first.number, first.text)
	}
	return layout{format: keys, guessed: true}, nil
}

// widest returns the delimiter that gives a row so many fields. A header in a comment may have another.
func widest(row []byte, headers byte, width int) byte {
	for _, delimiter := range append([]byte{headers}, delimiters+" "...) {
		if fields, _ := split(row, delimiter, nil); len(fields) >= width {
			return delimiter
		}
	}
	return headers
}

func isNumber(l numbered) bool {
	_, ok := parseDigits(bytes.Trim(l.text, `",;`))
	return ok || string(l.text) == "*"
}

func isDelimited(line []byte) bool {
	return bytes.ContainsAny(bytes.TrimRight(line, delimiters), delimiters)
}

// layoutFrom returns the layout in which the line is a header or the first record.
func layoutFrom(line numbered, chosen format, columns map[string]string) (best layout, found bool, err error) {
	allowed := func(f format) bool { return chosen == unknown || chosen == f }
	for _, delimiter := range []byte(delimiters + " ") {
		fields, _ := split(line.text, delimiter, nil)
		if allowed(lis) && len(fields) == 4 && (delimiter == ' ' || delimiter == '\t' || chosen == lis) && allNumbers(fields) {
			return layout{format: lis, delimiter: delimiter, width: 4}, true, nil
		}
		if allowed(twitter) && len(fields) >= 7 {
			// The op is last but one, unless the line ends in a delimiter.
			_, isOp := parseOp(fields[len(fields)-2])
			if _, isSixth := parseOp(fields[5]); (isOp || isSixth) && len(fields[0]) > 0 && fields[0][0]-'0' <= 9 {
				return twitterLayout(delimiter), true, nil
			}
		}
		if allowed(csvFile) && (delimiter != ' ' || !bytes.ContainsAny(line.text, delimiters) && namesTwoFields(fields)) && len(fields) > best.width {
			if l, bad := headerLayout(fields, columns); l.has(keyField) {
				l.delimiter, l.skip = delimiter, line.number
				best = l
				found = true
				err = bad
			}
		}
	}
	return best, found, err
}

func twitterLayout(delimiter byte) layout {
	return layout{format: twitter, delimiter: delimiter, width: 7, columns: [fieldCount]int{
		timeField: 1, keyField: 2, keySizeField: 3, sizeField: 4, opField: 6, ttlField: 7,
	}}
}

func headerLayout(fields [][]byte, columns map[string]string) (l layout, err error) {
	l = layout{format: csvFile, width: len(fields)}
	for _, field := range fields {
		l.header = append(l.header, normalize(string(field)))
		l.names = append(l.names, string(field))
	}
	find := func(name string) int { return slices.Index(l.header, normalize(name)) + 1 }
	for field, names := range fieldNames {
		for _, name := range slices.Backward(names) {
			if column := find(name); column != 0 {
				l.columns[field] = column
			}
		}
	}
	for field, name := range columns {
		column := find(name)
		if n := position(name); n > 0 && n <= l.width && column == 0 {
			column = n
		} else if name == "" {
			column = 0
		} else if column == 0 {
			err = fmt.Errorf("--columns: there is no column %q; the header has %s", name, bytes.Join(fields, []byte(", ")))
		}
		l.columns[fieldNamed(field)] = column
	}
	for _, column := range l.columns {
		if column != 0 && slices.Contains(l.header[column:], l.header[column-1]) {
			err = fmt.Errorf("the header has two columns named %q", fields[column-1])
		}
	}
	if l.has(ttlField) && !l.has(timeField) {
		err = errors.Join(err, errors.New("the header has a ttl but no time; name it with --columns time=NAME, or drop the TTLs with --columns ttl="))
	}
	return l, err
}

func namesTwoFields(fields [][]byte) bool {
	return len(slices.DeleteFunc(slices.Clone(fields), func(f []byte) bool { return fieldNamed(string(f)) < 0 })) >= 2
}
