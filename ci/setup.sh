#!/usr/bin/env bash
# Leave an environment in .venv with `python`, `qiime` and this plugin.
# It builds on the active QIIME 2 if there is one, and on Debian's otherwise.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/common.sh

base=
for candidate in python python3 /usr/bin/python3; do
    if "$candidate" -c 'import qiime2, q2cli, q2_types' 2>/dev/null; then
        base=$candidate
        break
    fi
done
if [ -z "$base" ]; then
    apt_install "${DEBIAN_QIIME[@]}"
    base=/usr/bin/python3
fi
"$base" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv

[ -x .venv/bin/python ] || "$base" -m venv --system-site-packages .venv
if [ "${1:-}" = dev ] && command -v apt-get >/dev/null && ! command -v chromium >/dev/null; then
    apt_install chromium fonts-dejavu-core
fi
install_project .venv "${1:-}"
add_qiime_command .venv
