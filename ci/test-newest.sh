#!/usr/bin/env bash
# What a plain `pip install` gives today: a wheel of the last commit, on the newest Python here and
# the newest of every library, with no QIIME 2. A deprecation in our own calls fails it.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/common.sh
project=$PWD
venv=$project/.venv-newest
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ ! -x "$venv/bin/python" ]; then
    for minor in $(seq 20 -1 12); do
        for python in "python3.$minor" "${PYENV_ROOT:-$HOME/.pyenv}/versions/3.$minor".*/bin/python; do
            "$python" -m venv "$venv" 2>/dev/null && break 2
        done
    done
fi
[ -x "$venv/bin/pip" ] || skip "Python 3.12 or later is neither on PATH nor in pyenv."

export RRFB_DATA=${RRFB_DATA:-$project/../shared/data}
git clone -q "$project" "$scratch/source"
cd "$scratch/source"
pip=("$venv/bin/python" -m pip -q --disable-pip-version-check)
"${pip[@]}" wheel --no-deps -w ../dist .
wheel=$(ls ../dist/*.whl)
"${pip[@]}" uninstall -y q2-rrfb 2>/dev/null
"${pip[@]}" install --no-compile --upgrade --upgrade-strategy eager "$wheel[test]"
"$venv/bin/python" -V
pinned_libraries "$venv" | xargs

# With the source gone, the tests can import only what was installed.
rm -r q2_rrfb
"$venv/bin/python" -m pytest -q -p no:cacheprovider \
    -o filterwarnings='ignore::q2_rrfb.RRFBWarning
        error::DeprecationWarning:q2_rrfb
        error::PendingDeprecationWarning:q2_rrfb
        error::FutureWarning:q2_rrfb' \
    -k 'not smokers' tests/test_public.py tests/api tests/analysis/inputs
