package policies

// maxSavedSteps is about a millisecond of cache misses.
const maxSavedSteps = 8192

// allowance bounds the search for a victim, which in a cache where every item
// has been hit would pass them all. Each eviction earns maxSteps, and may use
// what earlier ones left. A search that is cut short evicts an item early: at
// worst one in maxSteps, while the policy has no better one in sight.
//
// The zero value is a full allowance.
type allowance struct{ spent int }

func (a *allowance) earn() { a.spent = max(a.spent-maxSteps, 0) }

// spend reports whether the search may take another step.
func (a *allowance) spend() bool {
	if a.spent == maxSavedSteps {
		return false
	}
	a.spent++
	return true
}
