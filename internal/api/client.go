package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// Errors that a Client's caller may want to add advice to.
var (
	ErrNoDaemon = errors.New("no mcastd answers")
	ErrToken    = errors.New("refused the token")
)

// readTimeout bounds a request that only reads state.
const readTimeout = 20 * time.Second

// Client asks a running daemon.
type Client struct {
	base  url.URL
	token string
	http  http.Client
}

// NewClient returns a client for an address such as "127.0.0.1:8653", ":8653" or "https://host/prefix".
// The token may be empty.
func NewClient(address, token string) (*Client, error) {
	text := strings.TrimSpace(address)
	bare := !strings.Contains(text, "://")
	if bare {
		text = "http://" + text
	}
	base, err := url.Parse(text)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("%q is not an address such as 127.0.0.1:8653", address)
	}
	host, port := base.Hostname(), base.Port()
	if _, err := strconv.ParseUint(host, 10, 16); err == nil && port == "" {
		host, port = "", host
	}
	if port == "" && bare {
		port = "8653"
	}
	// A daemon that listens everywhere is asked on loopback.
	switch host {
	case "", "0.0.0.0":
		host = "127.0.0.1"
	case "::":
		host = "::1"
	}
	if port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, fmt.Errorf("%q: ports run from 1 to 65535", address)
		}
		base.Host = net.JoinHostPort(host, port)
	}
	return &Client{base: *base, token: token, http: http.Client{
		// Without proxy or redirects, the token goes to this address and no other.
		Transport:     &http.Transport{DialContext: (&net.Dialer{Timeout: 5 * time.Second}).DialContext, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Address is the host and port that the client asks.
func (c *Client) Address() string { return c.base.Host }

// Status fetches the summary.
func (c *Client) Status(ctx context.Context) (controller.Status, error) {
	return call[controller.Status](ctx, c, readTimeout, "status", nil, nil)
}

// Topology fetches the switches and links.
func (c *Client) Topology(ctx context.Context) (controller.Topology, error) {
	return call[controller.Topology](ctx, c, readTimeout, "topology", nil, nil)
}

// Groups fetches every group in full.
func (c *Client) Groups(ctx context.Context) (GroupList, error) {
	return call[GroupList](ctx, c, writeTimeout, "groups", nil, nil)
}

// Summaries fetches every group without its trees and members.
func (c *Client) Summaries(ctx context.Context) (GroupList, error) {
	return call[GroupList](ctx, c, readTimeout, "groups", url.Values{"summary": {"true"}}, nil)
}

// Group fetches one group by name or address.
func (c *Client) Group(ctx context.Context, name string) (controller.Group, error) {
	return call[controller.Group](ctx, c, readTimeout, "group", url.Values{"group": {name}}, nil)
}

// Why asks whether a receiver gets a group, counting packets for the interval.
func (c *Client) Why(ctx context.Context, group, receiver string, interval time.Duration) (Answer, error) {
	query := url.Values{"group": {group}, "receiver": {receiver}, "interval": {interval.String()}}
	return call[Answer](ctx, c, writeTimeout, "why", query, nil)
}

// Plan asks what a configuration or a failure would change.
func (c *Client) Plan(ctx context.Context, request PlanRequest) (controller.Plan, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return controller.Plan{}, err
	}
	if len(body) > maxPlanBytes {
		return controller.Plan{}, fmt.Errorf("%s is too large to plan: a request holds at most %d MiB", request.Name, maxPlanBytes>>20)
	}
	return call[controller.Plan](ctx, c, writeTimeout, "plan", nil, body)
}

// Forget has the daemon stop showing lost switches and links as faults, and returns them.
func (c *Client) Forget(ctx context.Context, request ForgetRequest) (controller.Losses, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return controller.Losses{}, err
	}
	return call[controller.Losses](ctx, c, readTimeout, "forget", nil, body)
}

// call makes one request: a POST if there is a body, else a GET.
func call[T any](ctx context.Context, c *Client, timeout time.Duration, route string, query url.Values, body []byte) (value T, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	response, err := c.send(ctx, timeout, route, query, body)
	if err != nil {
		return value, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&value); err != nil {
		return value, c.describe(err, timeout)
	}
	return value, nil
}

// send returns the answer to a request that has succeeded.
func (c *Client) send(ctx context.Context, timeout time.Duration, route string, query url.Values, body []byte) (*http.Response, error) {
	target := c.base.JoinPath("api/v1", route)
	target.RawQuery = query.Encode()
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.describe(err, timeout)
	}
	if response.StatusCode == http.StatusOK || response.StatusCode == http.StatusAccepted {
		return response, nil
	}
	defer response.Body.Close()
	var failure errorBody
	switch {
	case response.StatusCode == http.StatusUnauthorized:
		return nil, fmt.Errorf("mcastd at %s %w", c.Address(), ErrToken)
	case json.NewDecoder(io.LimitReader(response.Body, 8<<20)).Decode(&failure) != nil || failure.Error == "":
		return nil, fmt.Errorf("%s answered %q, which is not mcastd's answer: check the address, and that the daemon is not of an earlier release", c.Address(), response.Status)
	case failure.Active != "":
		return nil, fmt.Errorf("%s\nRepeat the command with --api %s", failure.Error, failure.Active)
	}
	return nil, errors.New(failure.Error)
}

// unanswered is a request that was sent, and got no answer that could be read.
type unanswered struct {
	error
	cause error
}

func (u unanswered) Unwrap() error { return u.error }

func (c *Client) describe(err error, timeout time.Duration) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrNoDaemon, c.Address(), op.Err)
	}
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%s took the request, but did not answer within %v", c.Address(), timeout)
	}
	return unanswered{fmt.Errorf("%s did not answer as mcastd's API does (%w): check that it is the address in [api], not the one for switches", c.Address(), err), err}
}
