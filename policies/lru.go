package policies

// lru evicts the item that has gone unused for longest.
type lru struct{ queues }

func newLRU(s Setup) Policy { return &lru{newQueues(s)} }

func (p *lru) Add(id ID, _ uint64, weight int64) { p.push(0, id, weight) }
func (p *lru) Adopt(id ID, weight int64)         { p.push(0, id, weight) }
func (p *lru) Hit(id ID, _ uint64)               { p.renew(id) }
func (p *lru) Evict() ID                         { return p.pop(0) }
