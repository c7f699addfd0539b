package kinds

const (
	// Sets count as all read if allReadShare of the last outcomes were a read, and those that nobody reads take under
	// a lapsingShare-th of the cache. Only outcomes push the count on, so it outlasts any pause of the readers.
	allReadShare, outcomes, lapsingShare = 0.7, 512, 8
	// A queue's values are read up to queueReads times more, on average. A session is read more often.
	queueReads = 1.25
	// Such other values are sure to be read only from sureShare on.
	sureShare = 0.95
	// Values that count as filled are from allReadOfRebuilt on. That leaves a margin for those that still wait.
	allReadOfRebuilt = 0.85
	// Reads are evidence from leastRead sampled ones on, and late ones from leastLate.
	leastRead, leastLate = 8, 2
)

// sets is what has become of a group's written values before their first read.
type sets struct {
	// read and lapsed count the sampled ones that were read, and those that reached LRU's end or their deadline unread.
	read, lapsed float32
	// lapsing is the weight of the last such, summed over the sweeps and halved with each.
	lapsing float32
	// late is the recent first reads that a flood would have lost and LRU not. lateSamples is the sampled ones.
	late, lateSamples float32
	// willBeRead tells that a value which waits is nearly sure to be read. awaited tells that they are no flood.
	willBeRead, awaited bool
}

func (s *sets) noteRead(keys float32, late bool) {
	s.read++
	s.bound()
	if late {
		s.late += keys
		s.lateSamples++
	}
}

func (s *sets) bound() {
	if all := s.read + s.lapsed; all > outcomes {
		s.read *= outcomes / all
		s.lapsed *= outcomes / all
	}
}

// sweepUnread looks at the entry of a written value that has not been read. Each is just past LRU's end in one sweep.
func (m *Model) sweepUnread(g *group, e *entry, age float32) {
	past := age - m.horizon
	if past > 1.0/reviewsPerTurnover || past <= 0 && !e.expired(m.now) {
		return
	}
	g.sets.lapsed++
	g.sets.bound()
	g.sets.lapsing += float32(m.weigh(int64(e.bytes()))) * m.standsFor(e.bytes()) * min(age, m.horizon)
}

// noteOverwrite counts an unread value as lapsed by how long it has waited in vain. One that is set again at once is still on its way to its reader.
func (m *Model) noteOverwrite(e *entry) {
	const wholeAge = 0.25
	if g := m.groups[e.group]; g != nil && e.state() == Written {
		g.sets.lapsed += min(m.age(e.since)/wholeAge, 1)
		g.sets.bound()
	}
}

// reviewSets judges a group's sets, given the recent gets that other items could win by their memory.
func (g *group) reviewSets(capacity int64, wanted float32) {
	s := &g.sets
	held := s.lapsing / 2 * reviewsPerTurnover
	allRead := s.read >= max(allReadShare*(s.read+s.lapsed), leastRead) && held < float32(capacity/lapsingShare)
	first, all := g.hitsFrom(0)
	isQueue := allRead && all-first <= queueReads*first
	s.willBeRead = isQueue || allRead && s.read >= sureShare*(s.read+s.lapsed)
	if !g.written() {
		// Uploads look rebuilt where most of them follow a fill by chance.
		s.willBeRead = first >= allReadOfRebuilt*g.waitsOf(0).begun
	}
	s.awaited = isQueue || s.lateSamples >= leastLate && s.late > wanted
	s.lapsing /= 2
	s.late *= floodFading
	s.lateSamples *= floodFading
}
