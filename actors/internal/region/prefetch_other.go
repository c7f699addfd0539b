//go:build !amd64 && !arm64

package region

// Prefetch does nothing on this architecture.
func Prefetch(*uint32) {}

// Prefetch3 does nothing on this architecture.
func Prefetch3(*uint32) {}
