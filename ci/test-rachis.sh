#!/usr/bin/env bash
# Tests on the current framework (rachis) and newest JAX from PyPI, with Debian's older types and
# command line, in .venv-rachis. This is not a full distribution.
set -euo pipefail
cd "$(dirname "$0")/.."
source ci/common.sh

venv=.venv-rachis
command -v apt-get >/dev/null || skip "it needs Debian's q2-types and q2cli."
apt_install "${DEBIAN_QIIME[@]}"
if [ ! -f $venv/ready ]; then
    /usr/bin/python3 -m venv $venv
    $venv/bin/python -m pip install -q --no-compile rachis==2026.4.0 numpy==2.4.2 pandas==2.3.3 scipy==1.17.1 \
        scikit-bio==0.7.2 biom-format click==8.1.8 h5py ijson
    site=$($venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    ln -sf /usr/lib/python3/dist-packages/{q2_types,q2templates,q2cli}{,-*-info} "$site"
    cp ci/qiime2_alias.py "$site/qiime2.py"
    touch $venv/ready
fi
install_project $venv test --no-compile
add_qiime_command $venv

# What the framework or JAX could change; everything else runs in .venv.
$venv/bin/python -m pytest -q -p no:cacheprovider tests/plugin \
    tests/engine/*/test_{normalizer,fit,permutation}.py tests/test_golden.py \
    -k 'not usage and not can_be_saved'
