package learner

import (
	"cmp"
	"maps"
	"slices"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/pack"
	"tmcache/actors/internal/partition"
)

const (
	// memory weighs each batch of samples against the one after it.
	memory = 0.9
	// A kind whose weight has fallen below forgotten bytes gives up its dictionary.
	forgotten = 0.01
	// hopeless is the share of its bytes above which a kind is no longer tried.
	hopeless = 0.95
	// If a batch packed as one block beats its values packed one by one by this
	// factor, the values have something in common that no dictionary has.
	unlearned = 1.15
	// restBatches pass between lessons once several have brought nothing.
	restBatches = 16
	// eagerInterval is the sparsest sampling while there is something to learn.
	eagerInterval = 8
)

// kind is the recent samples of one kind of value.
type kind struct{ plain, stored float64 }

type learner struct {
	packer *pack.Packer
	shelf  shelf
	plan   pack.Plan
	kinds  [pack.Kinds]kind
	lesson *lesson // nil between lessons
	rest   int
	era    uint64
	room   []byte
}

// New returns the actor.
func New(packer *pack.Packer, partitions *partition.Pool) actor.Actor {
	return &learner{packer: packer, shelf: newShelf(partitions.Mailboxes), room: make([]byte, pack.Room(pack.SamplesSize))}
}

func (l *learner) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *pack.Samples:
		if m.Era == l.era {
			l.digest(m)
		}
	case *partition.Holding:
		if emptied := l.shelf.note(m); emptied {
			l.forget()
		}
	case *actor.Started:
		l.forget()
	}
	mailbox.Finish(ctx.Message(), true)
}

// forget drops all that has been learned, since it holds pieces of values.
func (l *learner) forget() {
	l.plan, l.kinds, l.lesson, l.rest = pack.Plan{Interval: 1}, [pack.Kinds]kind{}, nil, 0
	clear(l.room)
	l.era = l.packer.Forget()
	l.packer.Publish(l.plan)
	l.shelf.announce(nil, true)
}

func (l *learner) digest(batch *pack.Samples) {
	for k := range l.kinds {
		l.kinds[k].plain *= memory
		l.kinds[k].stored *= memory
	}
	stored, studied := 0, 0
	for _, value := range batch.Values {
		k := pack.KindOf(value)
		cost := pack.Cost(l.room, value, l.plan.Dictionaries[k])
		l.kinds[k].plain += float64(len(value))
		l.kinds[k].stored += float64(cost)
		if stored += cost; l.lesson != nil && l.lesson.subject[k] {
			l.lesson.study(l.room, value, cost)
			studied += cost
		}
	}
	if float64(stored) > unlearned*float64(pack.Cost(l.room, batch.Bytes, nil)) {
		l.plan.Interval, l.rest = min(l.plan.Interval, eagerInterval), 0
		if studied < stored/pack.Kinds { // the lesson is about values that no longer come
			l.lesson = nil
		}
	}

	switch l.rest--; {
	case l.lesson == nil && l.rest < 0:
		l.lesson = newLesson(l.subject(), l.shelf.dictionarySize())
	case l.lesson != nil && l.lesson.advance(l.room):
		l.conclude()
	}
	l.publish()
}

// conclude adopts the lesson's dictionary if it is better, and otherwise slows down.
func (l *learner) conclude() {
	taught := l.lesson
	if l.lesson = nil; !taught.succeeded() {
		if l.plan.Interval *= 2; l.plan.Interval >= l.shelf.maxInterval() {
			l.plan.Interval, l.rest = l.shelf.maxInterval(), restBatches
		}
		return
	}
	if !l.shelf.hasRoom() {
		return // the partitions are making room
	}
	for k, covered := range taught.subject {
		if covered {
			l.plan.Dictionaries[k] = taught.candidate
			l.kinds[k].stored = l.kinds[k].plain * taught.ratio()
		}
	}
	l.plan.Interval = 1
}

func (l *learner) publish() {
	for k, recent := range l.kinds {
		if l.plan.Skips[k] = recent.stored > hopeless*recent.plain; recent.plain < forgotten {
			l.plan.Dictionaries[k], l.plan.Skips[k] = nil, false
		}
	}
	active := l.active()
	for ; len(active) > l.shelf.maxActive(); active = active[1:] { // the limit has been lowered
		for k, d := range l.plan.Dictionaries {
			if d == active[0] {
				l.plan.Dictionaries[k] = nil
			}
		}
	}
	// The partitions come first: they store plain what is packed with a dictionary that they lack.
	l.shelf.announce(active, false)
	l.packer.Publish(l.plan)
}

// active returns the plan's dictionaries, the least used first.
func (l *learner) active() []*pack.Dictionary {
	use := map[*pack.Dictionary]float64{}
	for k, d := range l.plan.Dictionaries {
		if d != nil {
			use[d] += l.kinds[k].plain
		}
	}
	return slices.SortedFunc(maps.Keys(use), func(a, b *pack.Dictionary) int { return cmp.Compare(use[a], use[b]) })
}
