package kinds

// SetWorth gives the half octaves by which a miss costs more than the dearest, for the items of a kind that are about as large as one.
func (m *Model) SetWorth(k Kind, size int64, worth int8) { m.worths[k][BandOf(size)] = worth }

// Worth returns what SetWorth has given.
func (m *Model) Worth(k Kind, size int64) int8 { return m.worths[k][BandOf(size)] }

// worthOf never takes a written value as cheap, since the application may not be able to rebuild it.
func (m *Model) worthOf(k Kind, s State, size int64) int {
	if s&Written != 0 {
		return int(max(m.Worth(k, size), 0))
	}
	return int(m.Worth(k, size))
}
