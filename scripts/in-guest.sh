#!/usr/bin/env bash
# Runs a command as root in user-mode Linux, whose kernel has Open vSwitch's datapath, netem and VLANs:
#
#   sudo scripts/in-guest.sh COMMAND [ARGUMENT...]
#
# The guest has one slow core, no network but its loopback, and an empty /tmp and /run. It sees this machine's files
# read-only. Of those under /tmp, /run and /dev it sees the checkout, the working directory, and any that an argument names.
# The output and the exit status are the command's; 125 means that the guest did not start. Ending this process ends the guest.
set -euo pipefail
export PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

no_guest=125
modules=/usr/lib/uml/modules
# A private tmpfs covers this directory and holds all that the two sides exchange. Nobody keeps files there that it would hide.
exchange=/sys

give_up() {
	echo "in-guest.sh: $*" >&2
	exit $no_guest
}

# start_guest is the first process of new namespaces, so that nothing outlives it.
start_guest() {
	local argument core kept=("$1" "$PWD")
	shift
	for argument; do
		if [ -e "$argument" ]; then kept+=("$(realpath -s -- "$argument")" "$(realpath -- "$argument")"); fi
	done
	mount -t tmpfs tmpfs $exchange || give_up "cannot mount a tmpfs"
	{
		echo '#!/bin/bash'
		printf 'export PATH=%q CI=%q HOME=/tmp LANG=C.UTF-8\n' "$PATH" "${CI:-}"
		local directory=$PWD command=("$@")
		declare -p modules exchange kept directory command
		declare -f prepare_guest guest_init
		echo guest_init
	} >$exchange/init
	chmod +x $exchange/init
	: >$exchange/output

	ulimit -c 0 # A guest that panics would leave its memory in a core file.
	# Each system call in the guest is a switch between two of our processes, which is three times faster within one core.
	core=$(ps -o psr= -p $$)
	# The guest's memory is a file in TMPDIR.
	TMPDIR=$exchange taskset -c $((core)) linux.uml mem=1500M uml_dir=$exchange root=/dev/root rootfstype=hostfs rootflags=/ ro \
		init=$exchange/init con=null con0=null,fd:1 </dev/null >$exchange/console 2>&1 &
	tail -n +1 -f -s 0.1 --pid=$! $exchange/output
	if [ ! -s $exchange/status ]; then
		tail -n 40 $exchange/console >&2
		[ -e $exchange/status ] || give_up "user-mode Linux did not start; its console is above"
		echo "in-guest.sh: user-mode Linux stopped before the command had ended; its console is above" >&2
		exit 1
	fi
	exit "$(<$exchange/status)"
}

prepare_guest() {
	set -e
	mount -t proc proc /proc
	mount -t tmpfs tmpfs /run
	mkdir -p /run/host /run/exchange /run/lib/modules
	mount --bind / /run/host
	mount -t hostfs hostfs /run/exchange -o $exchange
	mount -t sysfs sysfs /sys
	mount -t tmpfs tmpfs /tmp
	mountpoint -q /dev || mount -t devtmpfs devtmpfs /dev
	mkdir -p /dev/pts
	mount -t devpts devpts /dev/pts
	ln -sf /proc/self/fd /dev/fd
	for path in "${kept[@]}"; do
		if [ -e "$path" ] || [ ! -e "/run/host$path" ]; then continue; fi
		mkdir -p "${path%/*}"
		if [ -d "/run/host$path" ]; then mkdir "$path"; else : >"$path"; fi
		mount --bind "/run/host$path" "$path"
	done
	mount --bind $modules /run/lib/modules
	modprobe -d /run -a ipv6 veth openvswitch sch_htb sch_hfsc sch_tbf sch_netem 8021q bridge bonding
	ip link set lo up
	cd "$directory"
	set +e
}

guest_init() {
	prepare_guest
	: >/run/exchange/status
	"${command[@]}" </dev/null >>/run/exchange/output 2>&1
	echo $? >/run/exchange/status
	echo o >/proc/sysrq-trigger # powers off
	sleep 10
}

if [ $$ -eq 1 ] && [ "${1:-}" = --in-namespaces ]; then
	shift
	start_guest "$@"
fi

if [ $# -eq 0 ]; then
	echo "usage: $0 COMMAND [ARGUMENT...]" >&2
	exit 2
fi
[ "$(id -u)" -eq 0 ] || give_up "root is needed: run this again with sudo"
command -v linux.uml >/dev/null || give_up "linux.uml is missing: sudo apt-get install user-mode-linux kmod"
unshare --net --mount --pid --fork true || give_up "cannot make namespaces"
checkout=$(cd "$(dirname "$0")/.." && pwd)
# unshare ignores SIGINT and SIGTERM, so this shell stays to receive them, and takes unshare with it.
setpriv --pdeathsig KILL unshare --net --mount --pid --fork --kill-child --mount-proc bash "$0" --in-namespaces "$checkout" "$@" &
wait $!
