//go:build amd64 || arm64

package region

// Prefetch starts to load the cache line at p, and does not wait for it.
//
//go:noescape
func Prefetch(p *uint32)

// PrefetchLines is Prefetch for n lines from p on. n must be positive; the lines
// need not exist.
//
//go:noescape
func PrefetchLines(p *uint32, n int)

// PrefetchAt is Prefetch for an Address, which need no longer be mapped.
func PrefetchAt(address uintptr)
