#!/bin/sh
# Builds the Debian package from a copy of the sources, so that the checkout stays clean.
#   deb.sh BUILD-DIRECTORY VERSION
set -eu

build=$1 version=$2
if [ "$(dpkg-parsechangelog -S Version)" != "$version" ]; then
    echo "debian/changelog has no entry for version $version; add one at its top." >&2
    exit 1
fi

copy=$build/deb/wallmux-$version
rm -rf "$build/deb"
mkdir -p "$copy"
cp -RP LICENSE Makefile README.md conf debian docs gateway man tests tools "$copy"
# A clean environment, because make exports settings that are meant for the outer build.
(cd "$copy" && env -i PATH="$PATH" DEB_BUILD_OPTIONS="noautodbgsym ${DEB_BUILD_OPTIONS:-}" \
    dpkg-buildpackage --build=binary --no-sign)
mv "$build"/deb/*.deb "$build"
rm -rf "$build/deb"
echo "Install it with: sudo apt-get install $(realpath "$build/wallmux_${version}_$(dpkg --print-architecture).deb")"
