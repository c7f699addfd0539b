package main

import (
	"fmt"
	"io/fs"
	"math"
	"path"
	"strings"
)

// availableMemory returns the lowest limit on the process's memory that Linux
// shows under root, and whose it is.
func availableMemory(root fs.FS) (bytes int64, whose string) {
	bytes = math.MaxInt64
	lower := func(file, format string, unit int64, owner string) {
		var n int64
		text, _ := fs.ReadFile(root, file) // without the file there is no such limit
		if _, err := fmt.Sscanf(string(text), format, &n); err == nil && n*unit < bytes {
			bytes = n * unit
			whose = owner
		}
	}
	lower("proc/meminfo", "MemTotal: %d", 1<<10, "the machine")
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		for group, last := path.Clean("/"+fields[2]), false; !last; group, last = path.Dir(group), group == "/" {
			lower(path.Join("sys/fs/cgroup", group, "memory.max"), "%d", 1, "its cgroup")
			lower(path.Join("sys/fs/cgroup/memory", group, "memory.limit_in_bytes"), "%d", 1, "its cgroup")
		}
	}
	return bytes, whose
}
