//go:build poison

package store

const poisons = true

// poison overwrites freed memory, so that tests notice whoever still reads it.
func poison(words []uint32) {
	for i := range words {
		words[i] = 0xdbdbdbdb
	}
}
