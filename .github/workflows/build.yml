name: build

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container:
      # It is pinned, since a later version may bring new lints.
      image: rust:1.95-bookworm
      # jackd needs 107 MB there, and a container has 64.
      options: --shm-size=1g
    steps:
      - uses: actions/checkout@v6
      - run: rustup component add clippy rustfmt
      - run: .ci/run

  cross:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: windows, target: x86_64-pc-windows-gnu }
          - { system: arm, target: aarch64-unknown-linux-gnu }
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v6
      - run: rustup target add ${{ matrix.target }}
      - run: .ci/cross ${{ matrix.system }}

  native:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup default 1.95
      - run: cargo xtask test
