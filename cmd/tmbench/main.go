// Command tmbench compares eviction policies and memcached-compatible servers.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"tmcache/benchmarks"
	"tmcache/cmd/internal/version"
)

func main() {
	// The first signal lets tmbench stop the servers that it started; a second ends it at once.
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	context.AfterFunc(ctx, stop)
	if err := benchmarks.Run(ctx, version.String(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "tmbench:", err)
		os.Exit(1)
	}
}
