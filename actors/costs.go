package actors

import (
	"errors"
	"io/fs"
	"os"

	"tmcache/policies/costs"
)

// The costs of the misses are kept beside the snapshot. They outlast a crash too, since they cannot be stale as a value can.

func (s *Server) costsPath() string { return s.config.Snapshot + ".costs" }

func (s *Server) restoreCosts() {
	if !s.config.Tuning.Time {
		return
	}
	text, err := os.ReadFile(s.costsPath())
	if err == nil {
		s.partitions.Costs.With(func(m *costs.Meter) { err = m.Restore(text) })
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("the costs of the misses will be learned anew", "file", s.costsPath(), "error", err)
	}
}

func (s *Server) saveCosts() {
	var text []byte
	s.partitions.Costs.With(func(m *costs.Meter) { text = m.Save() })
	if text != nil {
		_ = os.Remove(s.costsPath()) // it may be a link
		file, err := os.OpenFile(s.costsPath(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err == nil {
			_, err = file.Write(text)
			err = errors.Join(err, file.Close())
		}
		if err != nil {
			s.log.Warn("cannot save the costs of the misses", "error", err)
		}
	}
}
