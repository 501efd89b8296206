name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    container: debian:12 # .ci/run installs Debian 12's packages
    timeout-minutes: 45
    steps:
      - name: Install what a checkout needs
        run: |
          apt-get -qq update
          apt-get -qq install -y --no-install-recommends ca-certificates git
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          fetch-depth: 0 # the released commit is among the checks' inputs
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - run: .ci/run

  # The action for ports, used on the example adapter.
  action:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: sudo apt-get update && sudo apt-get install -y python3-cryptography
      - uses: ./.github/actions/conform
        with:
          command: /usr/bin/python3 conformance/example/adapter.py
          options: --case prg --case dpf
