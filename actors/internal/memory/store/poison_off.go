//go:build !poison

package store

func poison([]uint32) {}
