package api

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/written"
)

// Write makes some changes as one.
func (c *Client) Write(ctx context.Context, changes []written.Change, options WriteOptions) (WriteAnswer, error) {
	body, err := json.Marshal(BatchRequest{orEmpty(changes)})
	if err != nil {
		return WriteAnswer{}, err
	}
	if len(body) > MaxWriteBytes {
		return WriteAnswer{}, fmt.Errorf("the changes take %d bytes, and a request holds at most %d MiB", len(body), MaxWriteBytes>>20)
	}
	query := url.Values{"dry_run": {fmt.Sprint(options.DryRun)}, "wait": {options.Wait.String()}}
	answer, err := call[WriteAnswer](ctx, c, writeTimeout, "batch", query, body)
	if lost, ok := errors.AsType[unanswered](err); ok && !options.DryRun {
		err = fmt.Errorf("%s gave no answer (%w). The change may have been stored; it is safe to repeat", c.Address(), lost.cause)
	}
	return answer, err
}

// Declarations fetches the written groups.
func (c *Client) Declarations(ctx context.Context) (DeclarationList, error) {
	return call[DeclarationList](ctx, c, readTimeout, "declarations", nil, nil)
}

// Drains fetches what is drained, and how far.
func (c *Client) Drains(ctx context.Context) (DrainList, error) {
	return call[DrainList](ctx, c, readTimeout, "drains", nil, nil)
}

// Events fetches the recent events.
func (c *Client) Events(ctx context.Context) ([]controller.Event, error) {
	list, err := call[eventList](ctx, c, readTimeout, "events", nil, nil)
	return list.Events, err
}

// StreamItem is an event or a gap.
type StreamItem struct {
	*controller.Event
	Gap *Gap `json:"gap,omitempty"`
}

// Follow hands on each event after the one with a stream's id, which may be empty, until the stream breaks or each returns false.
// It returns the id from which to resume, and an error only if there was no stream.
func (c *Client) Follow(ctx context.Context, after string, each func(StreamItem) bool) (last string, _ error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A daemon whose machine has died closes nothing.
	silence := time.AfterFunc(stuckAfter, cancel)
	defer silence.Stop()
	response, err := c.send(ctx, stuckAfter, "events/stream", url.Values{"after": {after}}, nil)
	if err != nil {
		return after, err
	}
	defer response.Body.Close()
	fields, lines := map[string]string{}, bufio.NewScanner(response.Body)
	for lines.Buffer(nil, 1<<20); lines.Scan(); {
		silence.Reset(stuckAfter)
		if name, value, _ := strings.Cut(lines.Text(), ": "); lines.Text() != "" {
			fields[name] = value
			continue
		}
		var item StreamItem
		if fields["event"] == "gap" {
			err = json.Unmarshal([]byte(fields["data"]), &item.Gap)
		} else {
			err = json.Unmarshal([]byte(fields["data"]), &item.Event)
		}
		if after = cmp.Or(fields["id"], after); err == nil && !each(item) {
			break
		}
		clear(fields)
	}
	return after, nil
}
