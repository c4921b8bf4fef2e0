# Sourced by the other scripts: installs what is missing and makes the checkout importable.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${THALWEG_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/thalweg}
# QGIS's bindings are built for the system's Python, whichever comes first on the PATH.
SYSTEM_PYTHON=/usr/bin/python3
QGIS_PACKAGES=(
    qgis python3-qgis python3-gdal python3-numpy python3-scipy python3-networkx
    python3-matplotlib libopenblas0-pthread fonts-dejavu-core
)

# The checkout is the package, whatever its folder is called.
LINKS=$CACHE/links/$(printf %s "$ROOT" | cksum | cut -d' ' -f1)
mkdir -p "$LINKS"
[ "$(readlink "$LINKS/thalweg")" = "$ROOT" ] || ln -sfn "$ROOT" "$LINKS/thalweg"
export PYTHONPATH=$LINKS${PYTHONPATH:+:$PYTHONPATH}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

require_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This script installs with apt; on other systems install the ZIP (see the README)." >&2
        return 1
    fi
    local package missing=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} = 0 ] && return
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq >&2
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Sets PYTHON to the system's Python with QGIS and the development tools.
require_tools() {
    require_packages "${QGIS_PACKAGES[@]}" python3-venv xvfb xauth git
    local venv wanted
    # pip must not put a newer numpy or scipy over the ones that QGIS was built with.
    wanted=$("$SYSTEM_PYTHON" -c "
from importlib.metadata import version
for name in 'numpy', 'scipy': print(f'{name}=={version(name)}')" && cat "$ROOT/scripts/requirements.txt")
    venv=$CACHE/tools-$(cksum <<<"$wanted" | cut -d' ' -f1)
    if [ ! -e "$venv/installed" ]; then
        "$SYSTEM_PYTHON" -m venv --system-site-packages "$venv"
        PYTHONPATH='' "$venv/bin/python" -m pip install -q -r <(echo "$wanted") >&2
        touch "$venv/installed"
    fi
    PYTHON=$venv/bin/python
}
