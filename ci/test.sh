#!/usr/bin/env bash
# The tests in .venv and, beside them, those in the other environments.
set -euo pipefail
cd "$(dirname "$0")/.."
export OPENBLAS_NUM_THREADS=1
# The other environments are installed without bytecode, and compile only what they import.
unset PYTHONDONTWRITEBYTECODE

log=$(mktemp)
trap 'rm -f "$log"' EXIT
(for check in rachis python310 install; do
    echo "== $check"
    bash "ci/test-$check.sh" || exit
done) >"$log" 2>&1 &
others=$!

status=0
.venv/bin/python -m pytest -q || status=$?
wait $others || status=$?
cat "$log"
exit $status
