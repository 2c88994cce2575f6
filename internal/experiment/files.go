package experiment

import (
	"bytes"
	"encoding/csv"
	"io"
	"os"
	"path/filepath"
	"strconv"
)

// Write puts the tables and plots in an existing directory, and returns their paths.
func (r *Results) Write(dir string) ([]string, error) {
	type file struct {
		name  string
		write func(io.Writer) error
	}
	files := []file{{"results.csv", r.writeMeans}, {"runs.csv", r.writeRuns}, {"summary.md", r.writeSummary}}
	for _, f := range figures {
		for _, format := range []string{"png", "svg"} {
			files = append(files, file{"figure-" + f.number + "." + format, func(w io.Writer) error { return r.writePlot(w, f, format) }})
		}
	}
	var paths []string
	for _, f := range files {
		var content bytes.Buffer
		if err := f.write(&content); err != nil {
			return nil, err
		}
		path := filepath.Join(dir, f.name)
		if err := os.WriteFile(path, content.Bytes(), 0o644); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

func csvRow(algorithm string, at Setting, values ...float64) []string {
	row := []string{algorithm, strconv.Itoa(at.Nodes), strconv.Itoa(at.Terminals)}
	for _, v := range append([]float64{at.Stretch}, values...) {
		row = append(row, strconv.FormatFloat(v, 'g', 7, 64))
	}
	return row
}

func (r *Results) writeMeans(w io.Writer) error {
	rows := [][]string{{"algorithm", "nodes", "terminals", "stretch", "runs", "degree", "degree_stderr", "cvr", "max_cvr", "pvt", "pvr", "proved_optimal", "cost", "solve_ms"}}
	for _, p := range r.Points() {
		rows = append(rows, csvRow(p.Algorithm, p.Setting, float64(p.Runs), p.Degree, p.DegreeError, p.CVR, p.MaxCVR, p.PVT, p.PVR, p.Optimal, p.Cost, p.Milliseconds))
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (r *Results) writeRuns(w io.Writer) error {
	rows := [][]string{{"algorithm", "nodes", "terminals", "stretch", "run", "degree", "lower_bound", "violated", "cvr", "max_cvr", "pvt", "cost", "solve_ms"}}
	for _, at := range r.plan.settings() {
		for v, samples := range r.samples[at] {
			for run, s := range samples {
				rows = append(rows, csvRow(variants[v].name, at, float64(run+1), float64(s.degree), float64(s.lowerBound), float64(s.violated), s.cvr, s.maxCVR, s.pvt, s.cost, s.milliseconds))
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
