package dsmdst

// random is the SplitMix64 generator. The standard library does not promise
// that its derived draws stay the same between releases, and trees must.
type random uint64

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (r *random) next() uint64 {
	*r += 0x9e3779b97f4a7c15
	return mix(uint64(*r))
}

// below returns a number from 0 to n-1.
func (r *random) below(n int) int { return int(r.next() >> 32 * uint64(n) >> 32) }

// chance is true the given number of times in a hundred.
func (r *random) chance(percent int) bool { return r.below(100) < percent }

// fraction maps random bits to [0, 1).
func fraction(bits uint64) float64 { return float64(float64(int64(bits>>11)) * 0x1p-53) }

func shuffle[T any](r *random, s []T) {
	for i := len(s) - 1; i > 0; i-- {
		j := r.below(i + 1)
		s[i], s[j] = s[j], s[i]
	}
}
