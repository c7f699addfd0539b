// Package saver writes a snapshot while the cache serves. It walks over each partition in
// slices, and then writes the keys that have changed meanwhile, until few are left. Those
// follow once the clients have gone. It has no mailbox: its goroutines ask the partitions.
package saver

import (
	"cmp"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/tools/clock"
	"tmcache/config"
)

const (
	// The journals may take a journalDivisor-th of the memory, and at least leastJournal in each partition.
	journalDivisor = 64
	leastJournal   = 256 << 10
	// The clients are let go once a round of changes has taken shortRound, or after maxRounds.
	shortRound = 50 * time.Millisecond
	maxRounds  = 6
	// lookEvery is how often a partition that has been walked is asked about its journal.
	lookEvery = 5 * time.Millisecond
)

// Saver saves one cache once. Call Prepare, let the clients go, and call Finish.
type Saver struct {
	Config     *config.Config
	Log        *slog.Logger
	Clock      clock.Clock
	Partitions *partition.Pool
	Volume     *volume.Volume // nil without a flash file

	file     *snapshot.File
	out      *snapshot.Writer
	err      error
	began    time.Time
	walkEnds time.Time // zero for never
	sections []*section
	turns    chan struct{} // bounds the sections that work at once
	prepared chan struct{}

	hurry     chan struct{} // closed when the clients must go early
	hurryOnce sync.Once
	saving    atomic.Bool
	walked    atomic.Int64 // positions
}

// Progress returns whether a save has begun, and the share of the items that it has passed.
func (s *Saver) Progress() (saving bool, share float64) {
	if !s.saving.Load() {
		return false, 0
	}
	return true, min(float64(s.walked.Load())/float64(s.walks()*len(s.sections)*store.WalkEnd), 1)
}

// walks returns how often each partition is walked. With a time limit, a first walk takes the most valuable items.
func (s *Saver) walks() int {
	if s.walkEnds.IsZero() {
		return 1
	}
	return 2
}

// Prepare saves the cache while it serves, and returns when the clients are to go. It leaves out the
// items that it has not reached by walkEnds, unless that is zero.
func (s *Saver) Prepare(file *snapshot.File, walkEnds time.Time) {
	now := s.Clock.Now()
	s.file = file
	s.began = time.Now()
	s.walkEnds = walkEnds
	s.out, s.err = file.Begin(now.Unix(now.Now))
	if s.err != nil {
		return
	}
	s.turns = make(chan struct{}, s.Config.Threads)
	s.prepared, s.hurry = make(chan struct{}), make(chan struct{})
	for _, box := range s.Partitions.Mailboxes {
		s.sections = append(s.sections, &section{Saver: s, partition: box})
	}
	s.saving.Store(true)
	go s.prepare()
	progress := time.NewTicker(5 * time.Second)
	defer progress.Stop()
	for {
		select {
		case <-progress.C:
			_, share := s.Progress()
			s.Log.Info("saving the snapshot", "percent", int(100*share))
		case <-s.hurry:
			s.Log.Warn("closing the ports early, since the cache changes faster than it can be saved")
			return
		case <-s.prepared:
			return
		}
	}
}

func (s *Saver) prepare() {
	defer close(s.prepared)
	var walking, tending sync.WaitGroup
	var synced atomic.Bool
	walking.Add(len(s.sections))
	for _, section := range s.sections {
		tending.Go(func() {
			section.walkAll()
			walking.Done()
			for ; !synced.Load(); time.Sleep(lookEvery) {
				section.tend()
			}
		})
	}
	walking.Wait()
	s.out.Sync()
	if s.Volume != nil {
		s.Volume.Sync()
	}
	synced.Store(true)
	tending.Wait()
	for range maxRounds {
		start := time.Now()
		s.catchUp()
		s.out.Sync()
		if time.Since(start) <= shortRound || s.late() {
			return
		}
	}
}

func (s *Saver) late() bool { return !s.walkEnds.IsZero() && time.Now().After(s.walkEnds) }

func (s *Saver) hurryUp() { s.hurryOnce.Do(func() { close(s.hurry) }) }

// catchUp writes what has changed in each partition.
func (s *Saver) catchUp() {
	var all sync.WaitGroup
	for _, section := range s.sections {
		all.Go(section.catchUp)
	}
	all.Wait()
}

// Finish adds what has changed since Prepare, and puts the file in place. No client may be left.
func (s *Saver) Finish() error {
	if s.err != nil {
		return s.err
	}
	closed := time.Now()
	<-s.prepared
	s.catchUp()
	m := s.manifest()
	if err := s.file.Commit(s.out, m); err != nil {
		return err
	}
	if slices.ContainsFunc(s.sections, func(section *section) bool { return section.cut }) {
		s.Log.Warn("the snapshot ran out of time, and has only some of the items", "items", m.Items)
	}
	s.Log.Info("saved the snapshot", "items", m.Items, "bytes", s.out.Size(),
		"took", time.Since(s.began).Round(time.Millisecond), "closed_for", time.Since(closed).Round(time.Millisecond))
	return nil
}

func (s *Saver) manifest() *snapshot.Manifest {
	now := s.Clock.Now()
	m := &snapshot.Manifest{Seed: s.Partitions.Seed, SavedAt: now.Unix(now.Now), ByWorth: make([]int64, snapshot.Worths)}
	var dictionaries []*pack.Dictionary
	for _, section := range s.sections {
		m.Holds = append(m.Holds, section.writeHolds()...)
		var state partition.Measure
		section.partition.Ask(&state)
		// A flush that has only now fallen due has taken every item.
		if section.ask(partition.Look) {
			section.describe(m, &dictionaries)
		} else {
			m.Sections = append(m.Sections, snapshot.Section{})
		}
		m.CAS = max(m.CAS, state.LastCAS)
		m.FlushAt = cmp.Or(m.FlushAt, now.Unix(state.FlushAt))
	}
	for _, d := range dictionaries {
		m.Dictionaries = append(m.Dictionaries, d.Content())
	}
	if s.Volume != nil {
		var err error
		if m.Flash, err = s.Volume.Seal(); err != nil {
			s.Log.Warn("some of the items on flash may be lost", "error", err)
		}
	}
	return m
}
