package lifecycle

import (
	"errors"
	"io/fs"
	"os"

	"tmcache/policies/costs"
)

// The costs of the misses are kept beside the snapshot. They outlast a crash too, since they cannot be stale as a value can.

const costsSuffix = ".costs"

func (s *Server) restoreCosts() {
	if !s.Config.Tuning.Time {
		return
	}
	path := s.snapshot.Name() + costsSuffix
	text, err := os.ReadFile(path)
	if err == nil {
		s.Partitions.Costs.With(func(m *costs.Meter) { err = m.Restore(text) })
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.Log.Warn("the costs of the misses will be learned anew", "file", path, "error", err)
	}
}

func (s *Server) saveCosts() {
	var text []byte
	s.Partitions.Costs.With(func(m *costs.Meter) { text = m.Save() })
	if text == nil || s.target == nil {
		return
	}
	if err := writeAnew(s.target.Name()+costsSuffix, text); err != nil {
		s.Log.Warn("cannot save the costs of the misses", "error", err)
	}
}

// writeAnew does not follow a link.
func writeAnew(path string, text []byte) error {
	_ = os.Remove(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	return errors.Join(err, file.Close())
}
