#!/usr/bin/env bash
# Build the real Dockerfile with buildah, on a base from debootstrap, and run a study in it as another user.
# For a machine with no Docker engine and no registry. Needs root, and Debian's buildah and debootstrap.
# ROOTFS may name a folder that debootstrap has already filled, and COSIM_DATA one with the named data sets.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

scratch="$(mktemp -d)"
chmod 755 "$scratch"
trap 'rm -rf "$scratch"' EXIT
buildah() { command buildah --root "$scratch/images" --runroot "$scratch/run" "$@"; }

rootfs="${ROOTFS:-$scratch/rootfs}"
[ -d "$rootfs/etc" ] || debootstrap --variant=minbase bookworm "$rootfs"
base="$(buildah from scratch)"
buildah add --quiet "$base" "$rootfs" /
if [ -n "${PIP_CERT:-}" ]; then  # behind a proxy with its own certificate
    printf '[global]\ncert = /etc/pip-cert.pem\n' >"$scratch/pip.conf"
    buildah copy --quiet "$base" "$PIP_CERT" /etc/pip-cert.pem
    buildah copy --quiet "$base" "$scratch/pip.conf" /etc/pip.conf
fi
buildah commit --quiet --rm "$base" localhost/base

buildah build --build-arg BASE=localhost/base --tag localhost/cosim .

container="$(buildah from localhost/cosim)"
[ "$(buildah run "$container" -- id -u)" != 0 ]
[ "$(buildah inspect --format '{{.OCIv1.Config.Entrypoint}}' "$container")" = "[cosim]" ]
install -d -o 4321 -g 4321 "$scratch/data"
options=(--user 4321:4321 --volume "$scratch/data:/data")
if [ -n "${COSIM_DATA:-}" ]; then
    options+=(--volume "$(realpath "$COSIM_DATA"):/sets:ro" --env COSIM_DATA=/sets)
fi
in_image() { buildah run "${options[@]}" "$container" -- cosim "$@"; }
in_image compare office-chicago --set period.days=2 --set period.history_days=2 --out results
in_image validate --require-data
[ "$(stat -c %u "$scratch/data/results/report.html")" = 4321 ]
echo "The image works, and its results belong to the user who ran it."
