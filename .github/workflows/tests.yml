name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      OPENBLAS_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # The extra `heyoka` adds nothing where heyoka has no wheel, and its tests are then skipped.
      - run: python -m pip install --constraint constraints.txt --editable ".[dev,dask,ephemeris,heyoka,pandas,pyomo]"
      - run: python -m pytest --numprocesses=auto --dist=worksteal -m "not slow and not install"
      - run: python -m pytest --numprocesses=auto --dist=worksteal -m slow
