name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # `make test` builds on Debian 12's packages of QIIME 2 and Chromium.
    container: debian:12
    timeout-minutes: 60
    env:
      LANG: C.UTF-8
    steps:
      # Without git, the checkout would have no history for the install check to clone.
      - name: Install git, make and a compiler
        run: |
          apt-get update
          apt-get install -y --no-install-recommends build-essential ca-certificates git python3-dev
          git config --global --add safe.directory '*'
      - uses: actions/checkout@v4
      # The tests also run on the oldest Python that is supported, and on a recent one.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.10
            3.13
      - run: make test
