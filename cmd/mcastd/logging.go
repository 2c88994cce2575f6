package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"

	"github.com/spf13/cobra"
)

// logFlags are the flags of the commands that log.
type logFlags struct{ format, level string }

func (f *logFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.format, "log-format", "text", "write the log as `FORMAT`: text or json")
	cmd.Flags().StringVar(&f.level, "log-level", "info", "log from `LEVEL` up: debug, info, warn or error")
	for flag, words := range map[string][]string{"log-format": {"text", "json"}, "log-level": {"debug", "info", "warn", "error"}} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
	}
}

// logger's handlers both escape what they write, so that no name can forge a line or reach the terminal as a control code.
func (f *logFlags) logger(w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(f.level)); err != nil {
		return nil, usageError{fmt.Errorf("--log-level %q: use debug, info, warn or error", f.level)}
	}
	switch strings.ToLower(f.format) {
	case "text":
		return slog.New(newLineHandler(w, level)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level})), nil
	}
	return nil, usageError{fmt.Errorf("--log-format %q: use text or json", f.format)}
}

// lineHandler writes the time, the level and the message as a sentence. slog's own text handler
// would put a backslash before each of the quotes in which our messages set names.
type lineHandler struct {
	// Handler formats the attributes alone, into out.attrs.
	slog.Handler
	out *lineOutput
}

type lineOutput struct {
	sync.Mutex
	w     io.Writer
	attrs bytes.Buffer
}

func newLineHandler(w io.Writer, level slog.Level) lineHandler {
	out := &lineOutput{w: w}
	attrsOnly := func(groups []string, a slog.Attr) slog.Attr {
		if len(groups) == 0 && (a.Key == slog.TimeKey || a.Key == slog.LevelKey || a.Key == slog.MessageKey) {
			return slog.Attr{}
		}
		return a
	}
	return lineHandler{slog.NewTextHandler(&out.attrs, &slog.HandlerOptions{Level: level, ReplaceAttr: attrsOnly}), out}
}

func (h lineHandler) Handle(ctx context.Context, r slog.Record) error {
	h.out.Lock()
	defer h.out.Unlock()
	h.out.attrs.Reset()
	if err := h.Handler.Handle(ctx, r); err != nil {
		return err
	}
	text := strings.TrimSpace(escapeControls(r.Message) + " " + h.out.attrs.String())
	_, err := fmt.Fprintf(h.out.w, "%s %-5s %s\n", r.Time.Format("2006-01-02T15:04:05.000Z07:00"), r.Level, text)
	return err
}

func (h lineHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return lineHandler{h.Handler.WithAttrs(attrs), h.out}
}

func (h lineHandler) WithGroup(name string) slog.Handler {
	return lineHandler{h.Handler.WithGroup(name), h.out}
}
