#!/usr/bin/env bash
# The tests in .venv and, beside them, those in the other environments.
set -euo pipefail
cd "$(dirname "$0")/.."
export OPENBLAS_NUM_THREADS=1
# The other environments are installed without bytecode, and compile only what they import.
unset PYTHONDONTWRITEBYTECODE

logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT
# One after the other, because both make an editable install of this checkout.
(bash ci/test-rachis.sh && bash ci/test-python310.sh) >"$logs/environments" 2>&1 &
environments=$!
(bash ci/test-install.sh && bash ci/test-newest.sh) >"$logs/install" 2>&1 &
install=$!

status=0
# test-newest.sh runs the public functions at full size.
.venv/bin/python -m pytest -q -n 2 --dist loadfile --ignore tests/test_public.py || status=$?
wait $install || status=$?
wait $environments || status=$?
cat "$logs/install" "$logs/environments"
exit $status
