name: Release

# A tag builds the files of a release and keeps them with the run. Publishing
# them is left to a maintainer (docs/releasing.md).
on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 120
    steps:
      - name: Install what a checkout needs
        run: |
          apt-get -qq update
          apt-get -qq install -y --no-install-recommends ca-certificates git
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          fetch-depth: 0
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
          cache: false # a release takes nothing from earlier runs
      - uses: actions/setup-node@v6
        with:
          node-version: 20
          package-manager-cache: false
      - run: .ci/run
      - run: packaging/release --twice "$RUNNER_TEMP/release"
      - uses: actions/upload-artifact@v7
        with:
          name: express-${{ github.ref_name }}
          path: ${{ runner.temp }}/release
          if-no-files-found: error
