package store

// View is the methods of a Store that change no item.
type View struct{ s *Store }

// View returns the store's view.
func (s *Store) View() View { return View{s} }

// Figures are how a store stands.
type Figures struct {
	Items, Stubs, Pages                                                    int
	ItemBytes, StubBytes, PageBytes, IndexBytes, Overhead, FreeBytes, Lent int64
	Limit, MaxLimit, HeapSlack                                             int64
	Resizing                                                               bool
}

// Figures returns how the store stands.
func (v View) Figures() Figures {
	s := v.s
	f := Figures{
		Items: s.Len(), ItemBytes: s.ItemBytes(), Overhead: s.Overhead(), FreeBytes: s.FreeBytes(), Lent: s.Lent(),
		Limit: s.Limit(), MaxLimit: s.MaxLimit(), HeapSlack: s.HeapSlack(), IndexBytes: s.index.bytes(), Resizing: s.index.resizing(),
	}
	f.Stubs, f.StubBytes = s.Stubs()
	f.Pages, f.PageBytes = s.Pages()
	return f
}

// Busy reports whether Work has something to do that cannot wait for its next regular call.
func (v View) Busy() bool { return v.s.busy }

// Effort returns the work that stores have caused so far. Only differences have a meaning.
func (v View) Effort() int { return v.s.effort }

// ForgiveHeap stops counting slack that the runtime has given back.
func (v View) ForgiveHeap(slack int64) { v.s.heapPeak = max(v.s.heapPeak-slack, 0) }

// Switch starts the change to another policy. Work completes it.
func (v View) Switch(policy string) {
	v.s.policy.Switch(policy)
	v.s.busy = true
}
