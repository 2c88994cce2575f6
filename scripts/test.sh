#!/bin/sh
# Runs the tests as root, which network namespaces and Open vSwitch need.
# Arguments go to a plain "go test" instead, as in: scripts/test.sh -v -run Mininet ./internal/e2e
set -eu
cd "$(dirname "$0")/.."
if [ $# -gt 0 ]; then
	set -- test -p 1 -timeout 40m "$@"
else
	echo "Running every test with the race detector: 20 to 30 minutes on two cores." >&2
	# Go's cache of results cannot see the programs that tests start.
	set -- run ./internal/testenv/suite -count=1 -timeout=30m
fi

go=${GO:-go}
goroot=$("$go" env GOROOT)
# In GOFLAGS, -race also reaches the programs that tests build, so no package is compiled twice.
flags="$("$go" env GOFLAGS) -race"
set -- PATH="$goroot/bin:$PATH:/usr/local/sbin:/usr/sbin:/sbin" CGO_ENABLED=1 PYTHONDONTWRITEBYTECODE=1 "$goroot/bin/go" "$@"

if [ "$(id -u)" -eq 0 ]; then
	exec env GOFLAGS="$flags" "$@"
fi

# Root must leave nothing in the user's caches: it only reads the modules, fetched here, and builds under its own home.
"$go" mod download
"$go" list -deps -test ./... >/dev/null
PATH="$goroot/bin:$PATH" "$go" run ./internal/release/fetch
exec scripts/as-root.sh env -u GOCACHE -u GOPATH -u XDG_CACHE_HOME -u XDG_CONFIG_HOME \
	GOMODCACHE="$("$go" env GOMODCACHE)" GOPROXY=off GOTOOLCHAIN=local GOFLAGS="$flags -buildvcs=false" CI="${CI:-}" "$@"
