package experiment

import (
	"fmt"
	"image/color"
	"io"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	plotWidth   = 24 * vg.Centimeter
	plotHeight  = 13 * vg.Centimeter
	legendWidth = 4.8 * vg.Centimeter
)

// Okabe and Ito's colours, which the colour-blind can tell apart.
var styles = [variantCount]struct {
	colour color.RGBA
	glyph  draw.GlyphDrawer
	dashed bool
}{
	spt:              {color.RGBA{0x55, 0x55, 0x55, 0xff}, draw.SquareGlyph{}, false},
	approx:           {color.RGBA{0x00, 0x72, 0xb2, 0xff}, draw.CircleGlyph{}, false},
	sim:              {color.RGBA{0xd5, 0x5e, 0x00, 0xff}, draw.PyramidGlyph{}, false},
	approxContinuous: {color.RGBA{0x56, 0xb4, 0xe9, 0xff}, draw.RingGlyph{}, true},
	simContinuous:    {color.RGBA{0xe6, 0x9f, 0x00, 0xff}, draw.TriangleGlyph{}, true},
	strict:           {color.RGBA{0x00, 0x9e, 0x73, 0xff}, draw.CrossGlyph{}, false},
}

// writePlot draws a figure as "png" or "svg".
func (r *Results) writePlot(w io.Writer, f figure, format string) error {
	p := plot.New()
	p.Title.Text, p.Title.Padding = fmt.Sprintf("%s; %d runs a point", f.title(), r.plan.Runs), 10
	p.X.Label.Text, p.Y.Label.Text = f.sweep.axis, f.metric.name
	if f.metric.top != nil {
		p.Y.Label.Text = "CVR, with a bar up to MAX_CVR; 0 is no violation"
	}
	var ticks plot.ConstantTicks
	for _, at := range f.sweep.settings {
		x := f.sweep.x(at)
		ticks = append(ticks, plot.Tick{Value: x, Label: strconv.FormatFloat(x, 'g', -1, 64)})
	}
	p.X.Tick.Marker = ticks
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe4}, color.Gray{0xe4}
	p.Add(grid)

	legend := plot.NewLegend()
	legend.Top, legend.Left, legend.Padding, legend.XOffs, legend.YOffs = true, true, 5, 12, -30
	for v := range variantCount {
		thumbs, err := r.addSeries(p, f, v, ticks[1].Value-ticks[0].Value)
		if err != nil {
			return err
		}
		legend.Add(variants[v].name, thumbs...)
	}
	p.Y.Min, p.Y.Max, p.Y.Tick.Marker = roundAxis(p.Y.Max, f.metric.percent)

	canvas, err := draw.NewFormattedCanvas(plotWidth, plotHeight, format)
	if err != nil {
		return err
	}
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, 8, 0, 8, -8)
	p.Draw(draw.Crop(page, 0, -legendWidth, 0, 0))
	legend.Draw(draw.Crop(page, page.Size().X-legendWidth, 0, 0, 0))
	_, err = canvas.WriteTo(w)
	return err
}

// roundAxis returns an axis from 0 to a round number that is at least highest.
func roundAxis(highest float64, percent bool) (low, high float64, ticks plot.ConstantTicks) {
	if percent {
		highest = 100
	}
	step := 0.5
	for _, next := range []float64{1, 2, 5, 10, 20} {
		if highest > 8*step {
			step = next
		}
	}
	for ; ; high += step {
		ticks = append(ticks, plot.Tick{Value: high, Label: strconv.FormatFloat(high, 'g', -1, 64)})
		if high >= highest && high > 0 {
			return 0, high, ticks
		}
	}
}

// addSeries draws one algorithm's line, and returns its sign for the legend.
func (r *Results) addSeries(p *plot.Plot, f figure, v variant, step float64) ([]plot.Thumbnailer, error) {
	var series struct {
		plotter.XYs
		plotter.YErrors
	}
	for _, at := range f.sweep.settings {
		point := r.point(at, v)
		xy := plotter.XY{X: f.sweep.x(at), Y: f.metric.value(point)}
		if f.metric.top != nil {
			xy.X += (float64(v) - float64(variantCount-1)/2) * step / 25 // so that bars stand side by side
			series.YErrors = append(series.YErrors, struct{ Low, High float64 }{0, f.metric.top(point) - xy.Y})
		}
		series.XYs = append(series.XYs, xy)
	}
	line, marks, err := plotter.NewLinePoints(series.XYs)
	if err != nil {
		return nil, err
	}
	style := styles[v]
	line.Color, line.Width = style.colour, 1.3
	if style.dashed {
		line.Dashes = []vg.Length{5, 3}
	}
	marks.GlyphStyle = draw.GlyphStyle{Color: style.colour, Radius: 3.5, Shape: style.glyph}
	p.Add(line, marks)
	if f.metric.top != nil {
		bars, err := plotter.NewYErrorBars(series)
		if err != nil {
			return nil, err
		}
		bars.Color = style.colour
		p.Add(bars)
	}
	return []plot.Thumbnailer{line, marks}, nil
}
