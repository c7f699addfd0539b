package snapshot

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"syscall"
	"testing"
)

var sample = []Record{
	{Kind: Item, Key: []byte("a"), Value: []byte("value"), CAS: 1 << 60, Deadline: 1_800_000_000_000, Flags: 7, Idle: 3, Marks: 5},
	{Kind: Hold, Key: []byte("held"), Value: []byte{}, Deadline: 9},
	{Kind: State, Key: []byte{}, Value: []byte{}, CAS: 12},
	{Kind: Dictionary, Key: []byte{}, Value: []byte("content"), Flags: 1},
	{Kind: Item, Key: []byte("b"), Value: []byte("stub"), Marks: 15, Form: 3},
}

func encode(blocks ...Block) []byte {
	var out bytes.Buffer
	w, _ := NewWriter(&out, Version, 42)
	for _, block := range blocks {
		_ = w.Write(&block)
	}
	_ = w.End()
	return out.Bytes()
}

func blockOf(records []Record) (block Block) {
	for _, r := range records {
		copy(block.Add(r, len(r.Value)), r.Value)
	}
	return block
}

// collector keeps copies of the records.
type collector struct{ all []Record }

func (*collector) Saved(int64) {}

func (c *collector) Load(records []Record) error {
	for _, r := range records {
		r.Key, r.Value = bytes.Clone(r.Key), bytes.Clone(r.Value)
		c.all = append(c.all, r)
	}
	return nil
}

func (c *collector) LoadLong(r Record, _ int, value io.Reader) (err error) {
	r.Value, err = io.ReadAll(value)
	return errors.Join(err, c.Load([]Record{r}))
}

func decode(file []byte) ([]Record, error) {
	var c collector
	err := Read(bytes.NewReader(file), &c)
	return c.all, err
}

func TestALongValueIsReadWhereverItStandsInABlock(t *testing.T) {
	want := []Record{sample[0], {Kind: Item, Key: []byte("long"), Value: bytes.Repeat([]byte("abc"), LongValue)}, sample[1]}
	file := encode(blockOf(want))
	if got, err := decode(file); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %d records, %v", len(got), err)
	}
	file[len(file)/2] ^= 1
	for _, bad := range [][]byte{file, file[:len(file)/2]} {
		if _, err := decode(bad); !errors.Is(err, ErrDamaged) {
			t.Errorf("damage within the value: %v", err)
		}
	}
}

func TestALinkToASnapshotThatIsGoneIsFollowed(t *testing.T) {
	folder := t.TempDir()
	link := filepath.Join(folder, "link")
	f, err := (*File)(nil), os.Symlink("target", link)
	if err == nil {
		f, err = Claim(link, false)
	}
	if err == nil {
		err = f.Save(func(io.Writer) error { return nil })
	}
	if _, missing := os.Stat(filepath.Join(folder, "target")); err != nil || missing != nil {
		t.Error(err, missing)
	}
}

func TestAnyChangeToAFileIsNoticed(t *testing.T) {
	good := encode(blockOf(sample[:1]), blockOf(sample[1:]))
	if got, err := decode(good); err != nil || !reflect.DeepEqual(got, sample) {
		t.Fatalf("got %+v, %v", got, err)
	}
	for i := range good {
		if _, err := decode(good[:i]); !errors.Is(err, ErrDamaged) {
			t.Errorf("cut at %d: %v", i, err)
		}
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x10
		if _, err := decode(flipped); err == nil {
			t.Errorf("a flip at %d went unnoticed", i)
		}
	}
	if _, err := decode(append(good, 0)); !errors.Is(err, ErrDamaged) {
		t.Errorf("a byte after the end: %v", err)
	}
}

func TestAFailedSaveLeavesNothingBehind(t *testing.T) {
	folder := t.TempDir()
	f, err := Claim(filepath.Join(folder, "snapshot"), false)
	if err != nil {
		t.Fatal(err)
	}
	err = f.Save(func(out io.Writer) error {
		_, _ = NewWriter(out, Version, 0)
		return syscall.ENOSPC
	})
	if left, _ := os.ReadDir(folder); !errors.Is(err, syscall.ENOSPC) || len(left) > 0 {
		t.Errorf("got %v, and %v is left", err, left)
	}
}

// FuzzSnapshot reads its input as a file, and as a block with good checksums.
func FuzzSnapshot(f *testing.F) {
	f.Add(encode(blockOf(sample)))
	f.Add([]byte(blockOf(sample)))
	f.Fuzz(func(t *testing.T, input []byte) {
		if _, err := decode(input); err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrForeign) && !errors.Is(err, ErrNewer) {
			t.Errorf("an error of no known kind: %v", err)
		}
		if records, err := decode(encode(input)); err == nil && !bytes.Equal(blockOf(records), input) {
			t.Errorf("%q was read as %+v", input, records)
		}
	})
}
