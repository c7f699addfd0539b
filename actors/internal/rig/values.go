package rig

import (
	"fmt"
	"math/rand/v2"
)

// Record returns a value of about a size that resembles the others of its kind as rows of
// a table do: alone it hardly shrinks. It is printable, and one line.
func Record(random *rand.Rand, kind, size int) string {
	fields := rand.New(rand.NewPCG(uint64(kind), 7))
	word := func(r *rand.Rand) (w []byte) {
		for range 6 + r.IntN(12) {
			w = append(w, byte('a'+r.IntN(26)))
		}
		return w
	}
	value := []byte("{")
	for n := 0; len(value) < size; n++ {
		if n%40 == 39 { // a long value is a list
			fields = rand.New(rand.NewPCG(uint64(kind), 7))
		}
		name := word(fields)
		choices := [...][]byte{word(fields), word(fields), fmt.Append(nil, random.IntN(100_000))}
		value = fmt.Appendf(value, `"%s":"%s",`, name, choices[random.IntN(len(choices))])
	}
	return string(value)
}
