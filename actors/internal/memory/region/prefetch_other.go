//go:build !amd64 && !arm64

package region

// Prefetch does nothing on this architecture.
func Prefetch(*uint32) {}

// PrefetchLines does nothing on this architecture.
func PrefetchLines(*uint32, int) {}

// PrefetchAt does nothing on this architecture.
func PrefetchAt(uintptr) {}
