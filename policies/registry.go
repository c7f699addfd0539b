package policies

import (
	"fmt"
	"strings"
)

// Auto is the name under which a host follows the advisor. It starts as Fair.
const Auto = "auto"

// Fair is the policy under which no kind of key pays for another's hits.
const Fair = "fair"

// Initial is a good first policy for a host that is no Classifier.
const Initial = "s3fifo"

type entry struct {
	name  string
	build func(Setup) Policy
	// example marks a policy that repeats another's decisions to show the
	// interface, and so is not worth a simulation.
	example bool
}

var registry = []entry{
	{name: "lru", build: newLRU},
	{name: "2q", build: newTwoQ},
	{name: "arc", build: newARC},
	{name: "s3fifo", build: newS3FIFO},
	{name: "sieve", build: newSieve},
	{name: "tinylfu", build: newTinyLFU},
	{name: "lirs", build: newLIRS},
	{name: "gdsf", build: newGDSF},
	{name: Fair, build: newFair},
	{name: "simplelru", build: newSimpleLRU, example: true},
}

// Names lists every policy. Auto is not one of them.
func Names() []string {
	names := make([]string, len(registry))
	for i, e := range registry {
		names[i] = e.name
	}
	return names
}

// Candidates lists the policies that the advisor compares.
func Candidates() []string {
	var names []string
	for _, e := range registry {
		if !e.example {
			names = append(names, e.name)
		}
	}
	return names
}

// Parse returns the policy name, or Auto, that text spells in any case.
func Parse(text string) (string, error) {
	choices := append(Names(), Auto)
	for _, name := range choices {
		if strings.EqualFold(strings.TrimSpace(text), name) {
			return name, nil
		}
	}
	return "", fmt.Errorf("unknown policy; choose one of %s", strings.Join(choices, ", "))
}

// build panics on a name that is not in Names: callers go through Parse.
func build(name string, s Setup) Policy {
	for _, e := range registry {
		if e.name == name {
			return e.build(s)
		}
	}
	panic("policies: unknown policy " + name)
}
