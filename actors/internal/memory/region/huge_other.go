//go:build !linux

package region

func AdviseHuge([]byte) {}
