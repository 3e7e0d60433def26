name: CI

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
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4

      # Only the program. The set-up makes its own environment with it.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none

      # Kernels are compiled for the processor that they run on, and conda-forge picks builds for it.
      - name: Identify the processor
        id: processor
        run: echo "flags=$(grep -m1 '^flags' /proc/cpuinfo | cksum | cut -d' ' -f1)" >>"$GITHUB_OUTPUT"

      - name: Cache the stack
        uses: actions/cache@v4
        with:
          path: ~/.cache/visco_fd/firedrake-*
          key: stack-${{ steps.processor.outputs.flags }}-${{ hashFiles('scripts/**') }}

      # A cache never changes, so each commit saves its own and starts from the latest.
      - name: Cache the kernels
        uses: actions/cache@v4
        with:
          path: ~/.cache/visco_fd/kernels
          key: kernels-${{ steps.processor.outputs.flags }}-${{ hashFiles('scripts/**') }}-${{ github.sha }}
          restore-keys: kernels-${{ steps.processor.outputs.flags }}-${{ hashFiles('scripts/**') }}-

      - run: .ci/run

  floors:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make floors
