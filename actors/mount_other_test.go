//go:build !linux

package actors

import "errors"

func mountMemory(string, string) error { return errors.ErrUnsupported }
