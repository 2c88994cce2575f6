package dsmdst

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
)

func anySystem(r *rand.Rand) *setSystem {
	s := &setSystem{elements: 1 + r.IntN(14), groups: 1 + r.IntN(4), sets: make([]coverSet, 1+r.IntN(10))}
	for i := range s.sets {
		s.sets[i].group = int32(r.IntN(s.groups))
	}
	for e := range int32(s.elements) {
		for _, i := range r.Perm(len(s.sets))[:1+r.IntN(min(3, len(s.sets)))] {
			s.sets[i].members = append(s.sets[i].members, e)
		}
	}
	return s
}

// measureCover returns how many elements some sets cover, and the most of them in one group.
func measureCover(s *setSystem, chosen []int) (covered, value int) {
	var elements uint
	taken := make([]int, s.groups)
	for _, i := range chosen {
		taken[s.sets[i].group]++
		for _, e := range s.sets[i].members {
			elements |= 1 << e
		}
	}
	return bits.OnesCount(elements), slices.Max(taken)
}

// mostCovered solves MCG by trying every choice of sets.
func mostCovered(s *setSystem, budget int) int {
	var extend func(chosen []int, next int) int
	extend = func(chosen []int, next int) int {
		most, value := measureCover(s, chosen)
		if value > budget {
			return 0
		}
		for i := next; i < len(s.sets) && most < s.elements; i++ {
			most = max(most, extend(append(chosen, i), i+1))
		}
		return most
	}
	return extend(nil, 0)
}

// leastValue solves MSC exactly.
func leastValue(s *setSystem) int {
	value := 0
	for value <= s.elements && mostCovered(s, value) < s.elements {
		value++
	}
	return value
}

// Theorem 3.4.
func TestGreedyCoversHalfOfTheMost(t *testing.T) {
	for seed := range *seeds * 500 {
		s, budget := anySystem(seeded(seed)), 1+seed%2
		got, value := measureCover(s, greedyCoverage(s, budget, make([]bool, s.elements)))
		if most := mostCovered(s, budget); value > budget || 2*got < most {
			t.Errorf("seed %d: covered %d of a possible %d, with %d sets of a group and a budget of %d", seed, got, most, value, budget)
		}
	}
}

func meanContinuousCoverage(t *testing.T, s *setSystem, budget int) float64 {
	t.Helper()
	const draws = 40
	r, sum := random(1), 0
	for range draws {
		got, value := measureCover(s, continuousCoverage(&r)(s, budget, make([]bool, s.elements)))
		if sum += got; value > budget {
			t.Fatalf("%d sets of a group, with a budget of %d, in %+v", value, budget, s)
		}
	}
	return float64(sum) / draws
}

// Theorem A.1.
func TestContinuousCoverageKeepsItsMean(t *testing.T) {
	for seed := range *seeds * 150 {
		s, budget := anySystem(seeded(seed)), 1+seed%2
		if got, most := meanContinuousCoverage(t, s, budget), mostCovered(s, budget); got < (1-1/math.E)*float64(most) {
			t.Errorf("seed %d: covered %v on average, of a possible %d", seed, got, most)
		}
	}
}

func TestContinuousBeatsGreedyOnItsWorstCase(t *testing.T) {
	s := &setSystem{elements: 2, groups: 2, sets: []coverSet{{0, []int32{0}}, {0, []int32{1}}, {1, []int32{0}}}}
	greedy, _ := measureCover(s, greedyCoverage(s, 1, make([]bool, 2)))
	if continuous := meanContinuousCoverage(t, s, 1); greedy != 1 || continuous < 2*(1-1/math.E) {
		t.Errorf("of 2 elements, greedy covers %d and continuous %v", greedy, continuous)
	}
}

func TestPipageKeepsEachShareAsAChance(t *testing.T) {
	const draws = 5000
	r, share, picks := random(1), []int{3, 20, 0, 24, 13, 12}, make([]float64, 6)
	for range draws {
		picked := pipage(&r, []int{0, 1, 2, 3, 4, 5}, share)
		if len(picked) != 3 {
			t.Fatalf("picked %v, and the shares add up to 3", picked)
		}
		for _, i := range picked {
			picks[i]++
		}
	}
	for i := range share {
		if got, want := picks[i]/draws, float64(share[i])/continuousSteps; math.Abs(got-want) > 0.03 {
			t.Errorf("set %d: picked with a chance of %.3f, want %.3f", i, got, want)
		}
	}
}

// Theorem 3.1, and Lemma A.1, which holds in expectation.
func TestMultipleSetCoverIsWithinALogarithm(t *testing.T) {
	for seed := range *seeds * 300 {
		s, r := anySystem(seeded(seed)), random(seed)
		n, least := float64(s.elements), float64(leastValue(s))
		value := func(mcg maxCoverage, rounds int) float64 {
			covered, value := measureCover(s, s.multipleSetCover(mcg, rounds))
			if covered != s.elements {
				t.Fatalf("seed %d: covered %d of %d elements", seed, covered, s.elements)
			}
			return float64(value)
		}
		if got := value(greedyCoverage, greedyRounds(s.elements)); got > (math.Log2(n)+1)*least {
			t.Errorf("seed %d: greedy has the value %v, and the least is %v", seed, got, least)
		}
		var values []float64
		for range 10 {
			values = append(values, value(continuousCoverage(&r), continuousRounds(s.elements)))
		}
		if got := mean(values); got > (math.Log(n)+1)*least {
			t.Errorf("seed %d: continuous has the mean value %v, and the least is %v", seed, got, least)
		}
	}
}
