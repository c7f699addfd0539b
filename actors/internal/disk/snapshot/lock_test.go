package snapshot

import (
	"os"
	"path/filepath"
	"testing"
)

func TestALockOnAFileThatHasBecomeTheSnapshotIsNoClaim(t *testing.T) {
	path := filepath.Join(t.TempDir(), "snapshot")
	late, err := os.Create(path + ".tmp")
	if err != nil || os.Rename(path+".tmp", path) != nil {
		t.Fatal(err)
	}
	if current, err := lockAt(late, path+".tmp"); current || err != nil {
		t.Error(current, err)
	}
}
