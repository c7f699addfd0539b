package lifecycle

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"tmcache/actors/internal/partition"
	"tmcache/policies/kinds"
)

// What the policy has learned of the kinds is kept beside the snapshot. Keys fall to the partitions by chance, so the first speaks for all.

const evidenceSuffix = ".kinds"

// restoreEvidence uses the file once, and only with a snapshot.
func (s *Server) restoreEvidence() {
	if s.snapshot == nil {
		return
	}
	path := s.snapshot.Name() + evidenceSuffix
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	_ = os.Remove(path) // the next save does so too
	if !s.Load.Restores() {
		return
	}
	var evidence kinds.Evidence
	if err == nil {
		err = evidence.UnmarshalJSON(text)
	}
	if err != nil {
		s.Log.Warn("the habits of the kinds of key will be learned anew", "file", path, "error", err)
		return
	}
	s.Partitions.Tell(partition.Inherit{Evidence: &evidence})
}

func (s *Server) saveEvidence() {
	var learned partition.Learned
	if s.target == nil || !s.Partitions.Mailboxes[0].Ask(&learned) {
		return
	}
	text, err := json.Marshal(learned.Evidence)
	if err == nil {
		err = writeAnew(s.target.Name()+evidenceSuffix, text)
	}
	if err != nil {
		s.Log.Warn("cannot save what has been learned of the kinds of key", "error", err)
	}
}
