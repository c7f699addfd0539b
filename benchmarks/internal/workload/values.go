package workload

import (
	"bytes"
	"fmt"
	"io"

	"tmcache/benchmarks/internal/trace"
)

// Values are real values, of which each key has one.
type Values [][]byte

// LoadValues takes a value from each line of some files, which may be compressed.
// Each file gets an equal share of the keys.
func LoadValues(paths []string) (files []Values, err error) {
	for _, path := range paths {
		var values Values
		if err = trace.Unpack(path, func(in io.Reader) error {
			text, err := io.ReadAll(in)
			for line := range bytes.Lines(bytes.TrimPrefix(text, []byte("\ufeff"))) {
				if line = bytes.TrimRight(line, "\r\n"); len(line) > 0 {
					values = append(values, line)
				}
			}
			return err
		}); err != nil {
			return nil, fmt.Errorf("--values: %w", err)
		} else if len(values) == 0 {
			return nil, fmt.Errorf("--values %s: it has no values; give one on each line", path)
		}
		files = append(files, values)
	}
	return files, nil
}

// Pick returns the value of the key with a hash.
func Pick(files []Values, hash uint64) []byte {
	hash = trace.HashNumber(hash)
	values := files[hash>>32%uint64(len(files))]
	return values[hash%(1<<32)%uint64(len(values))]
}
