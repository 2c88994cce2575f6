package experiment

import (
	"math"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/mcastd/mcastd/dsmdst"
)

// sample is the measurement of one tree.
type sample struct {
	degree, lowerBound int
	violated           int     // terminals over the bound
	cvr, maxCVR, pvt   float64 // equations 4.1 and 4.2; 0 without a violation
	cost, milliseconds float64
}

func newSample(tree *dsmdst.Tree, stretch float64, took time.Duration) sample {
	s := sample{degree: tree.MaxOutDegree, lowerBound: tree.LowerBound, cost: tree.Cost, milliseconds: took.Seconds() * 1000}
	for _, t := range tree.Served {
		if t.OverStretch {
			ratio := t.Cost / (stretch * t.Shortest)
			s.violated++
			s.cvr += ratio
			s.maxCVR = max(s.maxCVR, ratio)
		}
	}
	if s.violated > 0 {
		s.cvr /= float64(s.violated)
		s.pvt = 100 * float64(s.violated) / float64(len(tree.Served))
	}
	return s
}

// Point is one algorithm's means at one setting. As in the thesis, CVR, MaxCVR
// and PVT are means over the runs with a violation, and 0 if there is none.
type Point struct {
	Algorithm string `json:"algorithm"`
	Setting
	Runs         int     `json:"runs"`
	Degree       float64 `json:"degree"`
	DegreeError  float64 `json:"degree_stderr"`
	CVR          float64 `json:"cvr"`
	MaxCVR       float64 `json:"max_cvr"`
	PVT          float64 `json:"pvt"`
	PVR          float64 `json:"pvr"`
	Optimal      float64 `json:"proved_optimal"` // percentage of runs
	Cost         float64 `json:"cost"`
	Milliseconds float64 `json:"solve_ms"`
}

func summarise(samples []sample) Point {
	p := Point{Runs: len(samples)}
	var degrees []float64
	var violating, optimal float64
	for _, s := range samples {
		degrees = append(degrees, float64(s.degree))
		p.CVR += s.cvr
		p.MaxCVR += s.maxCVR
		p.PVT += s.pvt
		p.Cost += s.cost
		p.Milliseconds += s.milliseconds
		if s.violated > 0 {
			violating++
		} else if s.degree == s.lowerBound {
			optimal++
		}
	}
	runs, some := float64(len(samples)), max(violating, 1)
	p.Degree, p.DegreeError = meanAndError(degrees)
	p.CVR, p.MaxCVR, p.PVT = p.CVR/some, p.MaxCVR/some, p.PVT/some
	p.PVR, p.Optimal = 100*violating/runs, 100*optimal/runs
	p.Cost, p.Milliseconds = p.Cost/runs, p.Milliseconds/runs
	return p
}

// meanAndError returns the mean and its standard error, which is 0 for one value.
func meanAndError(values []float64) (mean, stderr float64) {
	if len(values) == 1 {
		return values[0], 0
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	return mean, deviation / math.Sqrt(float64(len(values)))
}

func (r *Results) point(at Setting, v variant) Point {
	p := summarise(r.samples[at][v])
	p.Algorithm, p.Setting = variants[v].name, at
	return p
}

// Points returns the means of every algorithm at every setting.
func (r *Results) Points() []Point {
	var points []Point
	for _, at := range r.plan.settings() {
		for v := range variantCount {
			points = append(points, r.point(at, v))
		}
	}
	return points
}
