package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"path"
	"strings"
)

// The page runs no script but its own files, so a name that slipped into markup would still be inert.
// Styles may be inline because Cytoscape.js adds one.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; " +
	"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// isLoopback reports whether a host, with or without a port, names this machine without the help of DNS.
func isLoopback(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	if strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") {
		return true
	}
	addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil && addr.Unmap().IsLoopback()
}

// guard keeps other sites' pages out. On loopback, a foreign Host header means
// that someone pointed a name of theirs at 127.0.0.1 to read us through a browser.
func (s *server) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")
		if s.loopback && r.Host != "" && !isLoopback(r.Host) {
			writeError(w, http.StatusForbidden, fmt.Sprintf("the API is on loopback and does not answer to the name %q: use localhost or 127.0.0.1", r.Host))
			return
		}
		// The router would redirect /drains//s2, as from a script's unset variable, to the drain of all of s2.
		if target := r.URL.EscapedPath(); (r.Method == http.MethodPut || r.Method == http.MethodDelete) && target != path.Clean(target) {
			writeError(w, http.StatusBadRequest, fmt.Sprintf("the path %.300q has a part that is empty, or only dots", target))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// private guards whatever tells of the network, or makes the controller work.
func (s *server) private(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isCrossSite(r) {
			writeError(w, http.StatusForbidden, "requests from other sites' pages are refused")
			return
		}
		status, message := s.checkToken(r)
		if status == http.StatusOK {
			next.ServeHTTP(w, r)
			return
		}
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcastd"`)
		}
		writeError(w, status, message)
	})
}

// checkToken judges a request by the token that is in force now.
func (s *server) checkToken(r *http.Request) (status int, message string) {
	switch token := s.Token(); {
	case token == "" && !s.loopback:
		// A reload took the token away. That must not open the door.
		return http.StatusForbidden, "the API is reachable from other machines and has no token: set one in [api]"
	case token != "" && !hasToken(r, token):
		return http.StatusUnauthorized, "the API needs its token, as the header \"Authorization: Bearer TOKEN\""
	}
	return http.StatusOK, ""
}

func withinWorkTimeout(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), workTimeout)
		defer cancel()
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}

// isCrossSite reports whether a browser sent the request for another origin's page, other than by following a link.
func isCrossSite(r *http.Request) bool {
	if r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document" {
		return false
	}
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site != "same-origin" && site != "none"
	}
	origin := r.Header.Get("Origin")
	return origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host
}

func hasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Hashing first hides the token's length too.
	a, b := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && strings.EqualFold(scheme, "Bearer")
}

// limit lets n requests run at once and queues the rest, so that readers cannot starve the controller.
func limit(n int, next http.HandlerFunc) http.HandlerFunc {
	slots := make(chan struct{}, n)
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
			next(w, r)
		case <-r.Context().Done():
			writeError(w, http.StatusServiceUnavailable, "too many requests like this one are running: try again")
		}
	}
}
