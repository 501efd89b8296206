name: Nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
    inputs:
      time:
        description: How long to fuzz each target, up to 5h
        default: 30m

permissions:
  contents: read

env:
  SEED: ${{ github.run_id }}

jobs:
  targets:
    runs-on: ubuntu-latest
    timeout-minutes: 5
    outputs:
      list: ${{ steps.find.outputs.list }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - id: find
        run: |
          list=$(fuzz/run -l)
          echo "list=$list" >>"$GITHUB_OUTPUT"

  fuzz:
    needs: targets
    runs-on: ubuntu-latest
    timeout-minutes: 330
    strategy:
      fail-fast: false
      matrix:
        target: ${{ fromJSON(needs.targets.outputs.list) }}
    env:
      TARGET: ${{ matrix.target }}
      FUZZ_TIME: ${{ inputs.time || '30m' }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      # A cache cannot be overwritten, so each run saves its own and starts from the newest.
      - id: corpus
        uses: actions/cache/restore@v5
        with:
          path: ~/corpus
          key: corpus-${{ matrix.target }}-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: corpus-${{ matrix.target }}-
      - run: fuzz/run -t "$FUZZ_TIME" -c ~/corpus "$TARGET"
      - if: ${{ !cancelled() }}
        uses: actions/cache/save@v5
        with:
          path: ~/corpus
          key: ${{ steps.corpus.outputs.cache-primary-key }}
      - if: failure()
        uses: actions/upload-artifact@v7
        with:
          name: failure-${{ matrix.target }}
          path: "**/testdata/fuzz/${{ matrix.target }}/"

  # go test repeats one seed. These take a new one each night, and run for longer.
  properties-and-games:
    runs-on: ubuntu-latest
    timeout-minutes: 150
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go test ./conformance/properties -timeout 40m -rapid.checks 5000 -rapid.seed "$SEED"
      - if: ${{ !cancelled() }}
        run: go test ./conformance/games -run OwnGaps -games.matrix -games.seed "$SEED"
      - if: ${{ !cancelled() }}
        run: go run ./cmd/express games --rounds 1000 --seed "$SEED"
      - if: ${{ !cancelled() }}
        run: go run ./cmd/express games --suite 2 --rounds 1000 --seed "$SEED"
      - if: ${{ !cancelled() }}
        run: go test ./service/home -run NothingThatAServerSees -timeout 50m -rapid.checks 1000 -rapid.seed "$SEED"
      - if: ${{ !cancelled() }}
        run: go test ./service/dialing -run Looks -timeout 20m -rapid.checks 1000 -rapid.seed "$SEED"

  # The fuzz job runs FuzzAttack on the real code. This one shows that it still finds what it should.
  search:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: fuzz/search -n 3 -t 20m

  leaks:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go run ./cmd/express bench leaks --samples 1000 --parallel 2 --seed "$SEED"

  chaos:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go test ./cmd/express -run 'TestChaos$' -timeout 40m -v -chaos.rounds 200 -chaos.seed "$SEED"

  workers:
    runs-on: ubuntu-latest
    timeout-minutes: 75
    strategy:
      fail-fast: false
      matrix:
        parties: [A, B, AB]
    env:
      PARTIES: ${{ matrix.parties }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go test ./cmd/express -run TestWorkerChaos -timeout 70m -v -workers.rounds 208 -workers.seed "$SEED" -workers.parties "$PARTIES"

  power-loss:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go test ./service/internal/chaos -timeout 30m -v -faults 10000 -seed "$SEED"
      - run: go run ./service/internal/chaos/nosync

  model:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: sudo apt-get update && sudo apt-get install -y spin
      - run: spec/proofs/spin/check --deep

  malicious-server-model:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: sudo apt-get update && sudo apt-get install -y spin
      - run: spec/proofs/spin/byzantine/check --deep

  vulnerabilities:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go run golang.org/x/vuln/cmd/govulncheck@v1.10.0 ./...

  reproducible:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: packaging/release --twice "$RUNNER_TEMP/release"

  browser-worker:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: npm ci && SEED=$((GITHUB_RUN_NUMBER * 20000)) RUNS=20000 npm test
        working-directory: service/web

  # Every mutant of ref against every committed case, and the cases that CI has no time for.
  conformance:
    runs-on: ubuntu-latest
    timeout-minutes: 340
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          go-version: "1.26"
          check-latest: true
      - run: go run ./cmd/express vectors check --long vectors
      - if: ${{ !cancelled() }}
        run: go run ./cmd/express conform --timeout 5m --case scale-long --case suite2/scale-long -- go run ./cmd/express adapter --impl fast
      - if: ${{ !cancelled() }}
        run: go run ./conformance/internal/mutate -long
