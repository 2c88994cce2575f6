package experiment

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strings"
)

// writeSummary writes Markdown tables of our figures beside the published ones.
func (r *Results) writeSummary(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "# Chapter 4's evaluation\n\n%s\n## Figures\n\n", r.Overview())
	fmt.Fprintln(out, "Published values are read from the thesis's plots. CVR, MAX_CVR and PVT are means over the runs")
	fmt.Fprintln(out, "that break the stretch bound, and 0 where none does.")
	for _, f := range figures {
		r.writeTable(out, f)
	}
	return out.Flush()
}

func (r *Results) writeTable(out io.Writer, f figure) {
	fmt.Fprintf(out, "\n### %s\n\n", f.title())
	if f.metric.top != nil {
		fmt.Fprint(out, "CVR / MAX_CVR. The thesis gives SIM a CVR of about 1.4, and a MAX_CVR of at most about 2.\n\n")
	}
	fmt.Fprintf(out, "| %s |", f.sweep.axis)
	for _, at := range f.sweep.settings {
		fmt.Fprintf(out, " %g |", f.sweep.x(at))
	}
	fmt.Fprintf(out, "\n|---|%s\n", strings.Repeat("--:|", len(f.sweep.settings)))
	for v := range variantCount {
		fmt.Fprintf(out, "| %s |", variants[v].name)
		for _, at := range f.sweep.settings {
			p := r.point(at, v)
			fmt.Fprintf(out, " %.*f", f.metric.digits, f.metric.value(p))
			if f.metric.top != nil {
				fmt.Fprintf(out, " / %.*f", f.metric.digits, f.metric.top(p))
			}
			fmt.Fprint(out, " |")
		}
		if f.published[v] != nil {
			fmt.Fprintf(out, "\n| *%s, published* |", variants[v].name)
			for _, value := range f.published[v] {
				fmt.Fprintf(out, " *%.*f* |", f.metric.digits, value)
			}
		}
		fmt.Fprintln(out)
	}
}

// Overview returns the headline results, as Markdown that also reads well as plain text.
func (r *Results) Overview() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%d settings, %d runs each, seed %d. Means over all %d problems:\n\n", len(r.samples), r.plan.Runs, r.plan.Seed, r.plan.Problems())
	fmt.Fprintln(&out, "| Algorithm         | Degree |  CVR | MAX_CVR | PVT % | PVR % | Proved optimal % | Time, ms |")
	fmt.Fprintln(&out, "|-------------------|-------:|-----:|--------:|------:|------:|-----------------:|---------:|")
	for v := range variantCount {
		var all []sample
		for _, at := range r.plan.settings() {
			all = append(all, r.samples[at][v]...)
		}
		p := summarise(all)
		fmt.Fprintf(&out, "| %-17s | %6.2f | %4.2f | %7.2f | %5.1f | %5.1f | %16.1f | %8.2f |\n",
			variants[v].name, p.Degree, p.CVR, p.MaxCVR, p.PVT, p.PVR, p.Optimal, p.Milliseconds)
	}
	fmt.Fprintf(&out, "\nLargest gap from a published degree at k = %g: spt %.2f, approx %.2f, sim %.2f.\n",
		usual.Stretch, r.largestGap(spt), r.largestGap(approx), r.largestGap(sim))
	fmt.Fprintf(&out, "Change in degree with the continuous cover, ± its standard error: approx %s, sim %s.\n",
		r.change(approx, approxContinuous), r.change(sim, simContinuous))
	return out.String()
}

func (r *Results) largestGap(v variant) float64 {
	gap := 0.0
	for _, f := range figures {
		for i, published := range f.published[v] {
			if at := f.sweep.settings[i]; f.metric.name == degreeMetric.name && at.Stretch == usual.Stretch {
				gap = max(gap, math.Abs(r.point(at, v).Degree-published))
			}
		}
	}
	return gap
}

// change compares two variants on the same problems. Settings share their
// networks, so only whole runs are independent, and the error is over those.
func (r *Results) change(before, after variant) string {
	byRun := make([]float64, r.plan.Runs)
	for run := range byRun {
		for _, samples := range r.samples {
			byRun[run] += float64(samples[after][run].degree - samples[before][run].degree)
		}
		byRun[run] /= float64(len(r.samples))
	}
	mean, stderr := meanAndError(byRun)
	return fmt.Sprintf("%+.3f ± %.3f", mean, stderr)
}
