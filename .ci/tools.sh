#!/usr/bin/env bash
# Run by .ci/run, as root on Debian: installs the two programs that tests need and pip cannot supply.
set -euo pipefail

install_promtool() {
    if apt-cache show promtool >/dev/null 2>&1; then
        apt-get install --yes --quiet=2 --no-install-recommends promtool
        return
    fi
    # Before Debian 13 it comes only with the server, which installing would start. So unpack the one program.
    local scratch
    scratch=$(mktemp --directory)
    chmod 777 "$scratch" # apt downloads as an unprivileged user
    (cd "$scratch" && apt-get download --quiet=2 prometheus && dpkg-deb --extract prometheus_*.deb unpacked)
    install "$scratch/unpacked/usr/bin/promtool" /usr/local/bin/promtool
    rm -rf "$scratch"
}

if ! command -v promtool >/dev/null || ! command -v chromium >/dev/null; then
    export DEBIAN_FRONTEND=noninteractive
    apt-get update --quiet=2
    command -v promtool >/dev/null || install_promtool
    command -v chromium >/dev/null || apt-get install --yes --quiet=2 --no-install-recommends chromium fonts-dejavu-core
fi
