name: Weekly

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.dependencies }} dependencies
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { dependencies: newest, python: "3.13", script: .ci/run }
          - { dependencies: oldest, python: "3.11", script: .ci/oldest }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: ${{ matrix.script }}
        env:
          PIP_NO_CACHE_DIR: "1"  # a second copy of the CUDA wheels could fill the runner's disk
