#!/usr/bin/env bash
# The engine's tests on Python 3.10 with the libraries of QIIME 2 2024.10, and no QIIME 2.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/common.sh

venv=.venv-3.10
if [ ! -x $venv/bin/python ]; then
    for python in python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python ""; do
        [ -n "$python" ] || skip "Python 3.10 is neither on PATH nor in pyenv."
        "$python" -m venv $venv 2>/dev/null && break
    done
fi
$venv/bin/python -m pip install -q --no-compile 'numpy==1.26.*' 'pandas==2.2.*'
install_project $venv test --no-compile
# What these versions could change; the longer simulations run in .venv alone.
$venv/bin/python -m pytest -q -p no:cacheprovider tests/engine/{design,taxa} \
    tests/engine/*/test_{normalizer,posterior}.py tests/test_golden.py tests/api/test_results.py
