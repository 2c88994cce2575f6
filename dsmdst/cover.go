package dsmdst

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
)

// setSystem is an instance of Multiple Set-Cover (thesis, 3.1.2): the elements
// 0 to elements-1 are V2, the sets are V1, and each set lies in one group A_u.
// Every element is in some set.
type setSystem struct {
	elements int
	groups   int
	sets     []coverSet
}

type coverSet struct {
	group   int32
	members []int32
}

// maxCoverage solves Maximum Coverage with Group Budgets (3.3): it picks at most
// budget sets from each group, to cover many of the elements not yet covered.
// It marks those in covered, and returns the sets picked.
type maxCoverage func(s *setSystem, budget int, covered []bool) []int

// multipleSetCover is Algorithm 4. It returns sets that cover every element,
// with few from any one group: at most rounds times the least possible, given
// that an optimal budget lets mcg cover everything in that many rounds.
func (s *setSystem) multipleSetCover(mcg maxCoverage, rounds int) []int {
	for guess := 1; ; guess++ { // line 1
		var chosen []int // line 3
		covered := make([]bool, s.elements)
		for range rounds { // line 4; without the limit, the guess 1 always passes
			chosen = append(chosen, mcg(s, guess, covered)...) // lines 5-7
			if !slices.Contains(covered, false) {
				return chosen
			}
		}
	}
}

// greedyRounds is floor(log2 n) + 1: each greedy round covers half of what is left.
func greedyRounds(n int) int { return max(1, bits.Len(uint(n))) }

// greedyCoverage is Algorithm 3, which covers at least half as many elements
// as can be covered (Theorem 3.4). Only the groups' budgets bind; with the
// text's total budget of v* sets, that guarantee would not carry over to MSC.
func greedyCoverage(s *setSystem, budget int, covered []bool) []int {
	all := make([]int, len(s.sets))
	for i := range all {
		all[i] = i
	}
	return s.greedyAmong(all, budget, covered)
}

func (s *setSystem) greedyAmong(candidates []int, budget int, covered []bool) []int {
	// Gains only fall, so a set whose stale gain is still true at the head of the
	// queue is the argmax of line 10. Earlier sets win ties.
	rank := func(i int) (key float64, gain int) {
		for _, e := range s.sets[i].members {
			if !covered[e] {
				gain++
			}
		}
		return float64(int64(i) - int64(gain)*int64(len(s.sets))), gain
	}
	q := make(queue, 0, len(candidates))
	for _, i := range candidates {
		if key, gain := rank(i); gain > 0 {
			q.push(key, int32(i))
		}
	}
	var picked []int               // line 1
	taken := make([]int, s.groups) // line 2
	for len(q) > 0 {
		stale, i := q.pop()
		set := s.sets[i]
		if taken[set.group] == budget { // lines 6-9
			continue
		}
		switch key, gain := rank(int(i)); {
		case gain == 0:
		case key != stale:
			q.push(key, i)
		default: // lines 11-14
			taken[set.group]++
			picked = append(picked, int(i))
			for _, e := range set.members {
				covered[e] = true
			}
		}
	}
	return picked
}

// continuousSteps is the number of steps in which continuous greedy goes from 0 to 1.
const continuousSteps = 24

// continuousRounds is floor(ln n) + 1 (Lemma A.1).
func continuousRounds(n int) int {
	rounds := 1
	for power := math.E; power <= float64(n); power *= math.E {
		rounds++
	}
	return rounds
}

// continuousCoverage is Appendix A's replacement for Algorithm 3: the
// continuous greedy of Calinescu, Chekuri, Pál and Vondrák, then randomised
// pipage rounding under the partition matroid. In expectation it covers 1 - 1/e
// of what can be covered (Theorem A.1), less the error of taking finite steps.
func continuousCoverage(r *random) maxCoverage {
	return func(s *setSystem, budget int, covered []bool) []int {
		groups := make([][]int, s.groups)
		for i, set := range s.sets {
			groups[set.group] = append(groups[set.group], i)
		}
		share := s.continuousGreedy(groups, budget, covered)
		var rounded []int
		for _, group := range groups {
			rounded = append(rounded, pipage(r, group, share)...)
		}
		// Rounding fills every budget. A set that adds nothing would only add degree.
		return s.greedyAmong(rounded, budget, covered)
	}
}

// continuousGreedy returns each set's share, in units of 1/continuousSteps. A
// coverage function's expected marginal gains have a closed form, so nothing is sampled.
func (s *setSystem) continuousGreedy(groups [][]int, budget int, covered []bool) []int {
	share, gain := make([]int, len(s.sets)), make([]float64, len(s.sets))
	missed := make([]float64, s.elements) // the chance that an element stays uncovered
	for e := range missed {
		if !covered[e] {
			missed[e] = 1
		}
	}
	for range continuousSteps {
		for i, set := range s.sets {
			gain[i] = 0
			for _, e := range set.members {
				gain[i] += missed[e]
			}
		}
		for _, group := range groups { // the matroid's heaviest base
			slices.SortFunc(group, func(a, b int) int { return cmp.Or(cmp.Compare(gain[b], gain[a]), a-b) })
			for _, i := range group[:min(budget, len(group))] {
				left := float64(continuousSteps - share[i])
				share[i]++
				for _, e := range s.sets[i].members {
					missed[e] *= (left - 1) / left
				}
			}
		}
	}
	return share
}

// pipage rounds one group's shares, whose sum is whole, to 0 or 1. It keeps
// the sum, and picks each set with a chance equal to its share.
func pipage(r *random, group, share []int) []int {
	var picked []int
	open, held := 0, 0 // the one set seen so far that has a fraction, and that fraction
	for _, i := range group {
		sum := held + share[i]
		high := min(sum, continuousSteps)
		low := sum - high
		winner, loser := i, open
		if high > low && r.below(high-low) < held-low {
			winner, loser = open, i
		}
		if open, held = winner, high; high == continuousSteps {
			picked = append(picked, winner)
			open, held = loser, low
		}
	}
	return picked
}
