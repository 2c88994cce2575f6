#!/bin/sh
# Runs the tests as root, which network namespaces and Open vSwitch need.
# Arguments replace "./...", as in: scripts/test.sh -run Demo ./cmd/mcastd
set -eu
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- ./...

go=${GO:-go}
goroot=$("$go" env GOROOT)
set -- PATH="$goroot/bin:$PATH:/usr/local/sbin:/usr/sbin:/sbin" CGO_ENABLED=1 PYTHONDONTWRITEBYTECODE=1 \
	"$goroot/bin/go" test -race -p 1 -timeout 40m "$@"

if [ "$(id -u)" -eq 0 ]; then
	exec env "$@"
fi

# Root must leave nothing in the user's caches: it only reads the modules, fetched here, and builds under its own home.
"$go" mod download
"$go" list -deps -test ./... >/dev/null
PATH="$goroot/bin:$PATH" "$go" run ./internal/release/fetch
exec scripts/as-root.sh env -u GOCACHE -u GOPATH -u XDG_CACHE_HOME -u XDG_CONFIG_HOME \
	GOMODCACHE="$("$go" env GOMODCACHE)" GOPROXY=off GOTOOLCHAIN=local GOFLAGS="$("$go" env GOFLAGS) -buildvcs=false" CI="${CI:-}" "$@"
