#!/usr/bin/env bash
# run-tutorial.sh STUDY: run the tutorial's commands here, with the `qiime` that is on the PATH.
# The folder STUDY stands in for its download, which is the one block not marked as bash.
set -euo pipefail
cp -f "$1"/{table.qza,taxonomy.qza,metadata.tsv} .
commands=$(awk '/^```/ { inside = $0 == "```bash"; next } inside' "$(dirname "$0")/../docs/tutorial.md")
[ -n "$commands" ]
bash -euc "$commands"
