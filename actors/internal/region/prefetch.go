//go:build amd64 || arm64

package region

// Prefetch starts to load the cache line at p, and does not wait for it.
//
//go:noescape
func Prefetch(p *uint32)

// Prefetch3 is Prefetch for that line and the next two.
//
//go:noescape
func Prefetch3(p *uint32)
