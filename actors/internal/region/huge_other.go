//go:build !linux

package region

func adviseHuge([]byte) {}
