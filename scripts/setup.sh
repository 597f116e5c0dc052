#!/usr/bin/env bash
# Installs what is missing. "qgis" stops at what the plugin needs; "dev" adds the test tools,
# and "peers" the programs that the benchmarks compare against.
set -euo pipefail
cd "$(dirname "$0")/.."
level=${1:-dev}
venv=${VENV:-.venv}
requirements=${REQUIREMENTS:-requirements-dev.txt}

apt_install() {
    local missing=() package sudo=""
    for package in "$@"; do
        dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}"
    [ "$(id -u)" -eq 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

if command -v apt-get >/dev/null; then
    apt_install qgis python3-qgis python3-scipy python3-matplotlib libopenblas0-pthread
    [ "$level" = qgis ] || apt_install python3-venv xvfb xauth fonts-dejavu-core git
    [ "$level" != peers ] || apt_install otb-bin
    python=${PYTHON:-/usr/bin/python3}
else
    python=${PYTHON:-python3}
fi
[ "$level" != qgis ] || exit 0

if ! "$python" -c 'import qgis.core, scipy' 2>/dev/null; then
    echo "$python cannot import QGIS and SciPy. Install QGIS from https://qgis.org/download/ and" >&2
    echo "run this again with PYTHON set to the Python that came with it." >&2
    exit 1
fi
if ! cmp -s "$requirements" "$venv/$requirements"; then
    "$python" -m venv --system-site-packages "$venv"
    # GDAL and QGIS are built against the system's NumPy, so pip must not replace it.
    "$python" -c 'import numpy, scipy; print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' \
        >"$venv/constraints.txt"
    "$venv/bin/python" -m pip install -q -c "$venv/constraints.txt" -r "$requirements"
    cp "$requirements" "$venv/"
fi

# The checkout is the package, whatever its folder is called.
mkdir -p "$venv/plugins"
ln -sfn "$PWD" "$venv/plugins/hsunmix"
site=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
(cd "$venv/plugins" && pwd) >"$site/hsunmix.pth"
