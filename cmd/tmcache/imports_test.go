package main

import (
	"slices"
	"strings"
	"testing"
)

// mayImport lists, for each folder, the others that it may import.
var mayImport = map[string][]string{
	"actors": {"wire", "policies", "config"}, "config": {"policies"}, "benchmarks": {"policies"}, "policies": {}, "wire": {},
}

func TestImportsGoOneWay(t *testing.T) {
	out, code := run(t, "go", "list", "-f", "{{.ImportPath}} {{join .Imports ` `}}", "tmcache/...")
	if code != 0 || !strings.Contains(out, "tmcache/wire") {
		t.Fatal(out)
	}
	folder := func(path string) string { return strings.Split(path, "/")[1] }
	for line := range strings.Lines(out) {
		paths := strings.Fields(line)
		from := folder(paths[0])
		for _, path := range paths[1:] {
			crosses := strings.HasPrefix(path, "tmcache/") && from != "cmd" && folder(path) != from && !slices.Contains(mayImport[from], folder(path))
			impure := (from == "policies" || from == "wire") && slices.Contains([]string{"sync", "time", "os", "net", "unsafe"}, path)
			if crosses || impure || path == "C" {
				t.Errorf("%s imports %s", paths[0], path)
			}
		}
	}
}
