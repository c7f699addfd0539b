//go:build !poison

package store

const poisons = false

func poison([]uint32) {}
