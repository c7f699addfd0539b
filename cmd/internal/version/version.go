// Package version tells which build of the product is running.
package version

import (
	"runtime/debug"
	"strings"
)

// release is the version of this source. A build that the Makefile makes adds its commit's time and hash.
const release = "0.1.0"

// commit is set by the linker.
var commit string

// String returns the version, with the commit where that is known.
func String() string {
	revision := commit
	if info, ok := debug.ReadBuildInfo(); ok && revision == "" {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value[:min(len(setting.Value), 7)]
			}
		}
	}
	return strings.TrimSuffix(release+"+"+revision, "+")
}
