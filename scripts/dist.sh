#!/bin/sh
# Builds a .deb and a tarball for each architecture. The same commit gives the same bytes.
# VERSION, ARCHES and DIST override the version, the architectures and the output directory.
set -eu
cd "$(dirname "$0")/.."
umask 022
export CGO_ENABLED=0 LC_ALL=C TZ=UTC
go=${GO:-go}

if ! command -v dpkg-deb >/dev/null; then
	echo "make dist needs dpkg-deb and GNU tar, as on Debian or Ubuntu." >&2
	exit 1
fi

SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH
version=${VERSION:-$(git describe --tags --match 'v[0-9]*' 2>/dev/null ||
	echo "0.0.0+git$(date -d "@$SOURCE_DATE_EPOCH" +%Y%m%d%H%M%S).$(git rev-parse --short HEAD 2>/dev/null || echo 0)")}
version=${version#v}
# For dpkg, commits after a tag sort after it (+), and a release candidate before its release (~).
deb_version=$(echo "$version" | sed -E 's/-([0-9]+)-g([0-9a-f]+)$/+\1.g\2/; s/-/~/g')
dpkg --validate-version "$deb_version"

dist=${DIST:-dist}
mkdir -p "$dist"
rm -f "$dist"/mcastd_*.deb "$dist"/mcastd_*.tar.gz
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

build() { GOOS=$1 GOARCH=$2 "$go" build -trimpath -ldflags "-s -w -X main.release=$version" -o "$3" ./cmd/mcastd; }

# The man page and the completions come from a build that runs here, whatever the packages are for.
build "$("$go" env GOHOSTOS)" "$("$go" env GOHOSTARCH)" "$work/native"
for shell in bash zsh fish; do
	"$work/native" completion $shell >"$work/$shell"
done
"$work/native" man --date "$(date -d "@$SOURCE_DATE_EPOCH" +%Y-%m-%d)" >"$work/mcastd.1"
gzip -9n "$work/mcastd.1"

# The licences of all that the binary holds.
{
	for file in internal/api/page/*/LICENSE; do
		echo "$(basename "${file%/*}") ${file%/*}"
	done
	echo "Go $("$go" env GOROOT)"
	GOOS=linux "$go" list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/mcastd | sort -u
} | while read -r module dir; do
	for file in "$dir"/LICEN[CS]E* "$dir"/COPYING* "$dir"/NOTICE*; do
		if [ -f "$file" ]; then
			printf '\n==> %s: %s <==\n\n' "$module" "${file##*/}"
			cat "$file"
		fi
	done
done >"$work/licences"

# stage lays out what both kinds of package hold, below a prefix such as /usr.
stage() {
	install -D -m 755 "$work/mcastd" "$1/bin/mcastd"
	install -D -m 644 "$work/mcastd.1.gz" "$1/share/man/man1/mcastd.1.gz"
	install -D -m 644 "$work/bash" "$1/share/bash-completion/completions/mcastd"
	install -D -m 644 "$work/zsh" "$1/share/zsh/$2/_mcastd"
	install -D -m 644 "$work/fish" "$1/share/fish/vendor_completions.d/mcastd.fish"
	doc=$1/share/doc/mcastd
	install -D -m 644 "$work/licences" "$doc/third-party-licences.txt"
	install -D -m 644 packaging/config.toml "$doc/examples/minimal.toml"
	install -D -m 644 config.toml "$doc/examples/config.toml"
	install -m 644 lab/*.py "$doc/examples/"
	# Prometheus and Grafana may read these in place, so they are not in share/doc, which a small system leaves out.
	install -D -m 644 -t "$1/share/mcastd" packaging/monitoring/*
	cp -R README.md docs "$doc/"
	chmod -R u=rwX,go=rX "$doc"
}

for arch in ${ARCHES:-amd64 arm64}; do
	echo "Building mcastd $version for $arch" >&2
	build linux "$arch" "$work/mcastd"

	name=mcastd_${version}_linux_$arch
	stage "$work/$name" site-functions
	mkdir -p "$work/$name/lib/systemd/system"
	sed 's|/usr/bin/mcastd|/usr/local/bin/mcastd|; s|/usr/share/doc|/usr/local/share/doc|' packaging/mcastd.service \
		>"$work/$name/lib/systemd/system/mcastd.service"
	tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -czf "$dist/$name.tar.gz" "$name"

	root=$work/deb-$arch
	stage "$root/usr" vendor-completions
	install -D -m 644 packaging/mcastd.service "$root/lib/systemd/system/mcastd.service"
	install -D -m 644 packaging/config.toml "$root/etc/mcastd/config.toml"
	size=$(du -sk --apparent-size "$root" | cut -f1)
	mkdir "$root/DEBIAN"
	(cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
	echo /etc/mcastd/config.toml >"$root/DEBIAN/conffiles"
	install -m 755 packaging/deb/postinst packaging/deb/prerm packaging/deb/postrm "$root/DEBIAN/"
	sed "s/@VERSION@/$deb_version/; s/@ARCH@/$arch/; s/@SIZE@/$size/" packaging/deb/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$dist/mcastd_${deb_version}_$arch.deb" >/dev/null
done

(cd "$dist" && sha256sum mcastd_*.deb mcastd_*.tar.gz >SHA256SUMS)
ls -1 "$dist"/mcastd_*
