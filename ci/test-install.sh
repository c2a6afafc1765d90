#!/usr/bin/env bash
# Install a wheel, an sdist and a git URL into QIIME 2, outside the checkout, as the README says.
# The wheel and the git URL run the tutorial if its study is at hand, and otherwise a small test.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/common.sh
project=$PWD
study=$(cd "${RRFB_DATA:-../shared/data}/ecam" 2>/dev/null && pwd) ||
    echo "Not running the tutorial: its study is absent; set RRFB_DATA." >&2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone -q "$project" "$scratch/source"
cd "$scratch"
"$project/.venv/bin/python" -m build -q -o dist source 2>build.log || { cat build.log && exit 1; }
"$project/.venv/bin/python" -m venv --system-site-packages env
pinned_libraries env >pins.txt
[ "$(wc -l <pins.txt)" -ge 3 ]
"$project/.venv/bin/python" -c "
from q2_rrfb.plugin import examples
examples.table().save('table.qza')
examples.metadata().save('metadata.tsv')"

for source in dist/*.whl dist/*.tar.gz "git+file://$project"; do
    env/bin/python -m pip install -q --no-compile -c pins.txt "$source"
    pinned_libraries env | diff pins.txt -
    add_qiime_command env
    if [ -n "$study" ] && [[ $source != *.tar.gz ]]; then
        ran="the tutorial"
        (cd "$(mktemp -d "$scratch/tutorial.XXXX")" &&
            PATH="$scratch/env/bin:$PATH" bash "$scratch/source/ci/run-tutorial.sh" "$study")
    else
        ran="a small test"
        env/bin/qiime rrfb score-test --i-table table.qza --p-top-taxa 2 --p-permutations 19 \
            --m-metadata-file metadata.tsv --m-metadata-column timepoint \
            --o-results results.qza --o-visualization report.qzv
    fi
    ls env/lib/*/site-packages/q2_rrfb/py.typed >/dev/null
    env/bin/python -m pip uninstall -q -y q2-rrfb
    echo "Installed from $source, and ran $ran"
done
