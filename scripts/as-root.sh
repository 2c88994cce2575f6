#!/bin/sh
# Runs a command as root, through sudo unless we are root already.
set -eu

if [ "$(id -u)" -eq 0 ]; then
	exec "$@"
fi
if ! command -v sudo >/dev/null; then
	echo "This step needs root, and there is no sudo. Run it as root: $*" >&2
	exit 1
fi
exec sudo -H "$@"
