package dsmdst

// nearlyOne is the least that counts as 1 in an inexact solution. No proof depends on it.
const nearlyOne = 0.97

// coveringLP is a linear program without an objective: values from 0 to 1, such that
// those of each cover row add up to at least 1, and those of each group to at most its budget.
//
// It is solved by the primal-dual hybrid gradient method with diagonal steps (Pock and
// Chambolle, 2011). That is inexact, but refuted checks its multipliers as a proof.
type coveringLP struct {
	columns []column
	rows    []coverRow
	groups  []budgetGroup
	entries int // in all rows
	steps   int64

	// By column, in slices of their own for the speed of iterate.
	value  []float64
	ahead  []float64 // the value, extrapolated by its last change
	profit []float64 // the sum of its rows' multipliers
}

type column struct {
	group     int32
	rows      int32
	low, high float64 // equal once a branch has fixed it
}

type coverRow struct {
	columns    []int32
	multiplier float64
}

type budgetGroup struct {
	columns    []int32
	budget     float64
	multiplier float64
}

func (lp *coveringLP) addColumn(group int32) int32 {
	c := int32(len(lp.columns))
	lp.columns = append(lp.columns, column{group: group, high: 1})
	lp.value, lp.ahead, lp.profit = append(lp.value, 0), append(lp.ahead, 0), append(lp.profit, 0)
	lp.groups[group].columns = append(lp.groups[group].columns, c)
	return c
}

func (lp *coveringLP) addRow(columns []int32) {
	lp.rows, lp.entries = append(lp.rows, coverRow{columns: columns}), lp.entries+len(columns)
	for _, c := range columns {
		lp.columns[c].rows++
	}
}

// iterate takes some steps of the method, and returns the most by which a constraint was broken in the last.
func (lp *coveringLP) iterate(times int) (violation float64) {
	for range times {
		violation = 0
		clear(lp.profit)
		for i := range lp.rows {
			r, lack := &lp.rows[i], 1.0
			for _, c := range r.columns {
				lack -= lp.ahead[c]
			}
			if lack > violation {
				violation = lack
			}
			if r.multiplier += lack / float64(len(r.columns)); r.multiplier <= 0 {
				r.multiplier = 0
				continue
			}
			for _, c := range r.columns {
				lp.profit[c] += r.multiplier
			}
		}
		for i := range lp.groups {
			violation = max(violation, lp.moveGroup(&lp.groups[i]))
		}
	}
	lp.steps += int64(times * (lp.entries/2 + len(lp.rows) + 2*len(lp.columns) + 4))
	return violation
}

// moveGroup moves a group's multiplier and then its values, and returns how far it was over its budget.
func (lp *coveringLP) moveGroup(g *budgetGroup) float64 {
	excess := -g.budget
	for _, c := range g.columns {
		excess += lp.ahead[c]
	}
	g.multiplier = max(0, g.multiplier+excess/float64(1+len(g.columns)))
	for _, c := range g.columns {
		col, old := &lp.columns[c], lp.value[c]
		x := old + (lp.profit[c]-g.multiplier)/float64(1+col.rows)
		if x < col.low {
			x = col.low
		} else if x > col.high {
			x = col.high
		}
		lp.value[c], lp.ahead[c] = x, x+(x-old)
	}
	return excess
}

// refuted says whether the multipliers prove that there is no solution (Farkas's lemma): the
// constraints, weighted by them and added up, demand more than any values can supply.
func (lp *coveringLP) refuted() bool {
	var demand, supply, scale float64
	for _, r := range lp.rows {
		demand += r.multiplier
	}
	for _, g := range lp.groups {
		supply += float64(g.multiplier * g.budget)
		for _, c := range g.columns {
			gain := lp.profit[c] - g.multiplier
			supply += max(float64(gain*lp.columns[c].low), float64(gain*lp.columns[c].high))
			scale += lp.profit[c] + g.multiplier
		}
	}
	lp.steps += int64(len(lp.rows) + 2*len(lp.columns))
	return demand > supply+float64(1e-7*(demand+scale)) // far more than rounding can add up to
}

// confine sets the range of a column's value.
func (lp *coveringLP) confine(c int32, low, high float64) {
	lp.columns[c].low, lp.columns[c].high = low, high
}

// mostContested returns the fractional column that the rows want most, or -1 if all are whole.
func (lp *coveringLP) mostContested() int32 {
	const leastProfit = 1e-3 // so that doubt alone decides among columns without profit
	best, most := int32(-1), 0.0
	for c, x := range lp.value {
		doubt := min(x, 1-x)
		if score := doubt * (lp.profit[c] + leastProfit); doubt > 1-nearlyOne && score > most {
			best, most = int32(c), score
		}
	}
	return best
}
