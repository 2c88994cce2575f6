package experiment

import "fmt"

// sweep varies one parameter and holds the others.
type sweep struct {
	axis, held string
	settings   []Setting
	x          func(Setting) float64
}

func sweepSizes(stretch float64) sweep {
	s := sweep{axis: "Nodes", held: fmt.Sprintf("%d terminals, k = %g", usual.Terminals, stretch), x: func(at Setting) float64 { return float64(at.Nodes) }}
	for _, n := range sizes {
		s.settings = append(s.settings, Setting{n, usual.Terminals, stretch})
	}
	return s
}

func sweepTerminals() sweep {
	s := sweep{axis: "Terminals", held: fmt.Sprintf("%d nodes, k = %g", usual.Nodes, usual.Stretch), x: func(at Setting) float64 { return float64(at.Terminals) }}
	for _, t := range terminalCounts {
		s.settings = append(s.settings, Setting{usual.Nodes, t, usual.Stretch})
	}
	return s
}

func sweepFactors() sweep {
	s := sweep{axis: "Stretch bound k", held: fmt.Sprintf("%d nodes, %d terminals", usual.Nodes, usual.Terminals), x: func(at Setting) float64 { return at.Stretch }}
	for _, k := range factors {
		s.settings = append(s.settings, Setting{usual.Nodes, usual.Terminals, k})
	}
	return s
}

// metric is what a figure shows.
type metric struct {
	name    string
	value   func(Point) float64
	top     func(Point) float64 // of a bar above each value; may be nil
	percent bool
	digits  int
}

var (
	degreeMetric = metric{name: "Maximum out-degree", value: func(p Point) float64 { return p.Degree }, digits: 1}
	cvrMetric    = metric{name: "Cost violation ratio (CVR)", value: func(p Point) float64 { return p.CVR }, top: func(p Point) float64 { return p.MaxCVR }, digits: 2}
	pvtMetric    = metric{name: "Violated terminals (PVT), %", value: func(p Point) float64 { return p.PVT }, percent: true}
	pvrMetric    = metric{name: "Violated runs (PVR), %", value: func(p Point) float64 { return p.PVR }, percent: true}
)

// figure is a figure of the thesis, with the values read from its plot.
type figure struct {
	number    string
	metric    metric
	sweep     sweep
	published byVariant
}

type byVariant [variantCount][]float64

var figures = []figure{
	{"4.1a", degreeMetric, sweepSizes(usual.Stretch), byVariant{
		spt:    {6.7, 9.9, 12.2, 13.6, 14.9, 15.6, 16.7},
		approx: {5.1, 5.4, 5.6, 5.7, 5.6, 5.8, 6.0},
		sim:    {4.4, 4.8, 5.2, 5.4, 5.1, 5.3, 5.4},
	}},
	{"4.1b", degreeMetric, sweepTerminals(), byVariant{
		spt:    {7.1, 11.7, 14.9, 17.2, 19.4},
		approx: {3.3, 4.7, 5.6, 6.7, 7.3},
		sim:    {3.3, 4.4, 5.1, 6.0, 7.1},
	}},
	{"4.1c", degreeMetric, sweepFactors(), byVariant{
		spt:    {14.9, 14.9, 14.9, 14.9, 14.9},
		approx: {14.6, 5.9, 5.6, 5.7, 5.7},
		sim:    {5.2, 5.4, 5.1, 5.0, 5.1},
	}},
	{"4.2", degreeMetric, sweepSizes(1), byVariant{
		spt:    {6.7, 9.9, 12.2, 13.6, 14.9, 15.6, 16.7},
		approx: {6.4, 9.7, 12.1, 13.3, 14.6, 15.3, 16.3},
		sim:    {4.6, 5.1, 5.3, 5.2, 5.2, 5.0, 5.4},
	}},
	{"4.3a", cvrMetric, sweepSizes(usual.Stretch), byVariant{}},
	{"4.3b", cvrMetric, sweepTerminals(), byVariant{}},
	{"4.3c", cvrMetric, sweepFactors(), byVariant{}},
	{"4.4a", pvtMetric, sweepSizes(usual.Stretch), byVariant{sim: {56, 63, 62, 62, 67, 64, 62}}},
	{"4.4b", pvtMetric, sweepTerminals(), byVariant{}},
	{"4.4c", pvtMetric, sweepFactors(), byVariant{}},
	{"4.5", pvrMetric, sweepSizes(usual.Stretch), byVariant{
		approx: {30, 10, 0, 0, 0, 0, 0},
		sim:    {100, 100, 100, 100, 100, 100, 100},
	}},
}

func (f figure) title() string {
	return fmt.Sprintf("Figure %s: %s; %s", f.number, f.metric.name, f.sweep.held)
}
