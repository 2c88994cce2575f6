#!/bin/sh
# Installs the Debian or Ubuntu packages that the demo or the tests lack.
# It asks for root only if one is missing, and leaves no new service running or enabled.
set -eu

purpose=${1:-}
case $purpose in
demo) wanted="openvswitch-switch" ;;
# The race detector needs gcc and libc6-dev. Open vSwitch's kernel datapath runs in user-mode-linux, loaded by kmod.
test) wanted="openvswitch-switch mininet iproute2 ethtool iperf iputils-ping tcpdump python3-os-ken
	openvswitch-testcontroller etcd-server chromium gcc libc6-dev user-mode-linux kmod man-db frr igmpproxy dhcpcd-base dnsmasq-base
	prometheus git" ;;
*)
	echo "usage: $0 demo|test" >&2
	exit 2
	;;
esac

PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
has() { command -v "$1" >/dev/null; }
installed() { [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]; }

# What was installed by other means will do, and a package must not go on top of it.
present() {
	case $1 in
	openvswitch-switch) has ovs-vswitchd && has ovsdb-server && return ;;
	chromium) { has chromium || has google-chrome; } && return ;;
	etcd-server) has etcd && return ;;
	prometheus) has prometheus && has promtool && return ;;
	git) has git && return ;;
	esac
	installed "$1"
}

missing=
for package in $wanted; do
	present "$package" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if ! has apt-get; then
	echo "There is no apt-get here, so nothing is installed. 'make $purpose' uses what Debian calls:$missing" >&2
	exit 0
fi
if [ "$(id -u)" -ne 0 ]; then
	echo "Root is needed to install:$missing" >&2
	exec "$(dirname "$0")/as-root.sh" "$0" "$purpose"
fi

export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 LC_ALL=C
apt-get -qq update || echo "Going on with the package lists as they are." >&2

# Ubuntu has Chromium only as a snap. Tests skip what they cannot have, except in CI.
available=
for package in $missing; do
	if apt-cache policy "$package" | grep -q 'Candidate: [0-9]'; then
		available="$available $package"
	elif [ "$purpose" = test ] && [ "${CI:-}" != true ]; then
		echo "apt has no $package, so the tests that need it will be skipped." >&2
	else
		echo "apt has no $package. Check the package sources (on Ubuntu, enable universe)." >&2
		exit 1
	fi
done
[ -n "$available" ] || exit 0

# Debian starts what it installs, and the test controller would take port 6653. The lab and the tests start
# private copies of all they use. An administrator's own policy is left alone.
policy=/usr/sbin/policy-rc.d
own_policy=false
newcomers=$available
installed uuid-runtime || newcomers="$newcomers uuid-runtime" # Open vSwitch depends on it.

retire_services() {
	for file in $(dpkg-query -L "$1" 2>/dev/null | grep -E '^/etc/init\.d/.|/systemd/system/[^/@]+\.(service|socket)$'); do
		service=${file##*/}
		case $file in
		/etc/init.d/*)
			update-rc.d "$service" disable
			# Only someone else's policy can have let it start.
			$own_policy || invoke-rc.d --quiet "$service" stop
			;;
		*)
			if has systemctl; then systemctl --quiet disable "$service"; fi
			if [ -d /run/systemd/system ]; then systemctl stop "$service"; fi
			;;
		esac
	done
}

finish() {
	set +e
	# update-rc.d complains of a service that has no systemd unit.
	for package in $newcomers; do
		retire_services "$package" 2>&1 >/dev/null | grep -v 'does not exist' >&2
	done
	if $own_policy; then rm -f "$policy"; fi
}
trap finish EXIT
trap 'exit 1' HUP INT TERM

if [ ! -e "$policy" ] && [ ! -L "$policy" ]; then
	own_policy=true
	printf '#!/bin/sh\n# Left by an interrupted install-packages.sh of mcastd. Remove it.\nexit 101\n' >"$policy"
	chmod 755 "$policy"
fi

echo "Installing:$available" >&2
# shellcheck disable=SC2086 # The list is split on purpose.
apt-get -qq -y -o DPkg::Lock::Timeout=120 install --no-install-recommends --no-remove $available >&2
case $available in
*openvswitch-switch*) echo "The machine's own Open vSwitch is left off. To use it: sudo systemctl enable --now openvswitch-switch" >&2 ;;
esac
