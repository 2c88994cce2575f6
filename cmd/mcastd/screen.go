package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
	"golang.org/x/term"

	"github.com/mcastd/mcastd/controller"
)

// tone is an ANSI colour code.
type tone string

const (
	toneNone tone = ""
	toneBold tone = "1"
	toneBad  tone = "31"
	toneGood tone = "32"
	toneWarn tone = "33"
)

func stateTone(state controller.State) tone {
	switch state {
	case controller.Installed:
		return toneGood
	case controller.Degraded:
		return toneBad
	}
	return toneWarn
}

// screen writes text for people. All that passes through it is made printable,
// since names come from switches and files, and a terminal obeys control characters.
type screen struct {
	out    *bufio.Writer
	colour bool
}

func newScreen(w io.Writer) *screen {
	file, ok := w.(*os.File)
	colour := ok && term.IsTerminal(int(file.Fd())) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
	return &screen{out: bufio.NewWriter(w), colour: colour}
}

// flush reports the first error of any write.
func (s *screen) flush() error { return s.out.Flush() }

func (s *screen) paint(t tone, text string) string {
	if !s.colour || t == toneNone {
		return text
	}
	return "\x1b[" + string(t) + "m" + text + "\x1b[0m"
}

func (s *screen) linef(t tone, format string, args ...any) {
	fmt.Fprintln(s.out, s.paint(t, escapeControls(fmt.Sprintf(format, args...))))
}

func (s *screen) blank() { fmt.Fprintln(s.out) }

type screenCell struct {
	text string
	tone tone
}

func screenRow(texts ...string) []screenCell {
	row := make([]screenCell, len(texts))
	for i, text := range texts {
		row[i].text = text
	}
	return row
}

func screenHeading(texts ...string) []screenCell {
	row := screenRow(texts...)
	for i := range row {
		row[i].tone = toneBold
	}
	return row
}

// table aligns rows by their width on screen, which text/tabwriter gets wrong for colour and wide letters.
func (s *screen) table(indent string, rows [][]screenCell) {
	var widths []int
	for _, row := range rows {
		for i := range row {
			row[i].text = escapeControls(row[i].text)
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], uniseg.StringWidth(row[i].text))
		}
	}
	for _, row := range rows {
		line := indent
		for i, cell := range row {
			if cell.text != "" {
				line += s.paint(cell.tone, cell.text)
			}
			line += strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell.text)+2)
		}
		fmt.Fprintln(s.out, strings.TrimRight(line, " "))
	}
}

// escapeControls writes what a terminal would obey, or hide, as Go escapes.
func escapeControls(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// quantity writes a count with its noun: "1 copy", "2 copies".
func quantity(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return strconv.Itoa(n) + " " + many
}

// shortFloat writes a weight or a cost without noise digits.
func shortFloat(f float64) string { return strconv.FormatFloat(f, 'g', 6, 64) }
