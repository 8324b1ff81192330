name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  # The runner's own glibc is too new for the systems below.
  linux:
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v6
      - name: The tag is the version
        run: grep --quiet --fixed-strings --line-regexp "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - shell: bash
        run: |
          source .ci/packages
          install "${build_packages[@]}"
      - run: cargo xtask dist
      - uses: actions/upload-artifact@v6
        with:
          name: linux
          path: target/dist/*.tar.gz

  starts:
    needs: linux
    strategy:
      matrix:
        image: ["debian:12", "ubuntu:22.04"]
    runs-on: ubuntu-latest
    container: ${{ matrix.image }}
    steps:
      - uses: actions/download-artifact@v7
        with:
          name: linux
      - run: apt-get update && apt-get install --yes --no-install-recommends libasound2 libpipewire-0.3-0
      - run: |
          tar --extract --strip-components=1 --file crossnull-*.tar.gz
          ./crossnull demo
          ./crossnull-app --help
          ./crossnull-camera --help

  others:
    strategy:
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup default 1.95
      - if: runner.os == 'macOS'
        run: rustup target add aarch64-apple-darwin x86_64-apple-darwin
      - run: cargo xtask dist
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.os }}
          path: |
            target/dist/*.tar.gz
            target/dist/*.zip

  publish:
    needs: [starts, others]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v7
        with:
          path: archives
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" archives/* --draft --notes-file CHANGELOG.md
        env:
          GH_TOKEN: ${{ github.token }}
