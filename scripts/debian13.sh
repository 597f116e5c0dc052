#!/usr/bin/env bash
# Runs a command on this checkout inside Debian 13, which has QGIS 3.40. Needs a Debian host, and
# root. The first run builds the system (2 GB) in DEBIAN13_ROOT, from the mirror that apt uses.
set -euo pipefail
cd "$(dirname "$0")/.."
root=${DEBIAN13_ROOT:-/var/tmp/hsunmix-debian13}

if [ "$(id -u)" -ne 0 ]; then
    exec sudo --preserve-env "$PWD/scripts/debian13.sh" "$@"
fi

if [ ! -e "$root/.built" ]; then
    apt-get update -qq
    command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap >/dev/null
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    echo "Building Debian 13 in $root"
    debootstrap --variant=minbase --include=make,ca-certificates trixie "$root" "$mirror" >/dev/null
    touch "$root/.built"
fi
# The host's view of the network, for apt and pip.
cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
cp -L "${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-certificates.crt"

settings=(HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin VENV=/opt/venv
    PIP_CERT=/etc/host-certificates.crt PYTHONPYCACHEPREFIX=/var/cache/python)
for name in http_proxy https_proxy no_proxy PIP_INDEX_URL OPENBLAS_NUM_THREADS OPENBLAS_CORETYPE; do
    [ -z "${!name:-}" ] || settings+=("$name=${!name}")
done
[ -z "${HSUNMIX_DATA:-}" ] || settings+=(HSUNMIX_DATA=/mnt/data)

enter() {
    mkdir -p "$root/mnt/hsunmix" "$root/mnt/data"
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    mount --bind . "$root/mnt/hsunmix"
    [ -z "${HSUNMIX_DATA:-}" ] || mount --bind -o ro "$HSUNMIX_DATA" "$root/mnt/data"
    exec chroot "$root" env -i --chdir=/mnt/hsunmix "$@"
}
# The mounts belong to a private namespace, so they end with the command.
export root
export -f enter
exec unshare --mount bash -ec 'enter "$@"' bash "${settings[@]}" "$@"
