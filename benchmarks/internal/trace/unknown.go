package trace

// sizes stands in for those that a trace gives as unknown: the key's last one if that was lately, or else the mean so far.
type sizes struct {
	recent     [1 << 14]struct{ hash, size uint32 }
	sum, count uint64
	unknown    int
}

func (s *sizes) note(hash uint64, size uint32) uint32 {
	if size > 0 {
		last := &s.recent[hash>>50]
		last.hash, last.size = uint32(hash), size
		s.sum += uint64(size)
		s.count++
	}
	return size
}

func (s *sizes) guess(hash uint64) uint32 {
	s.unknown++
	if last := s.recent[hash>>50]; last.hash == uint32(hash) && last.size > 0 {
		return last.size
	}
	return uint32(max(s.sum/max(s.count, 1), 1))
}
