package config

import (
	"slices"
	"strings"
)

// Changed returns the keys whose values differ from those of an earlier configuration. Those that only follow the memory are left out.
func (r *Result) Changed(earlier *Config) (keys []string) {
	all := func(string) bool { return true }
	before := strings.Split(earlier.file(all), "\n")
	for _, line := range strings.Split(r.Config.file(all), "\n") {
		key, _, _ := strings.Cut(line, " =")
		follows := (key == "partitions" || key == "max_holds") && !strings.Contains(r.Chosen, line)
		if !slices.Contains(before, line) && !follows {
			keys = append(keys, key)
		}
	}
	return keys
}
