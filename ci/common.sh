# Helpers for the set-up scripts; source this file from the project's root.

DEBIAN_QIIME=(qiime q2cli q2-types q2templates q2-feature-table q2-taxa python3-venv)

# Install the Debian packages that are missing.
apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Missing: $*. There is no apt-get here; activate a QIIME 2" \
            "environment, install these another way, and run this again." >&2
        exit 1
    fi
    local package missing=() sudo=()
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

pinned_libraries() {
    "$1/bin/python" -m pip list --format=freeze 2>/dev/null |
        grep -iE '^(numpy|scipy|pandas|matplotlib)==' || true
}

# Outside CI, a check that this machine cannot run is skipped with its reason.
skip() {
    echo "Cannot run this check: $1" >&2
    [ -z "${CI:-}" ]
    exit
}

# install_project VENV [EXTRA [PIP OPTION]]: an editable install that leaves QIIME 2's libraries alone.
install_project() {
    local stamp="$1/installed-${2:-base}" pins="$1/pins.txt"
    [ "$stamp" -nt pyproject.toml ] && return 0
    pinned_libraries "$1" >"$pins"
    "$1/bin/python" -m pip install -q "${@:3}" -c "$pins" -e ".${2:+[$2]}"
    touch "$stamp"
}

# An outer environment's `qiime` script cannot see packages in a venv.
# CONDA_PREFIX gives each venv a command cache of its own.
add_qiime_command() {
    local venv
    venv=$(cd "$1" && pwd)
    printf '#!/bin/sh\nCONDA_PREFIX="%s" exec "%s/bin/python" -m q2cli "$@"\n' "$venv" "$venv" \
        >"$venv/bin/qiime"
    chmod +x "$venv/bin/qiime"
    "$venv/bin/qiime" dev refresh-cache >/dev/null 2>"$venv/refresh.log" ||
        { cat "$venv/refresh.log" >&2 && return 1; }
}
