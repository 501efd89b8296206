version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - nolintlint
    - revive
    - unconvert
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    nolintlint:
      require-explanation: true
      require-specific: true
    # The layout's import rules. ref and fast agreeing means something only
    # while neither can use the other.
    depguard:
      rules:
        spec:
          files: ["**/spec/*.go", "**/vectors/*.go", "!$test"]
          deny:
            - pkg: github.com/express/express
              desc: spec and vectors import nothing of ours
        ref:
          files: ["**/ref/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, golang.org/x/crypto, github.com/express/express/spec]
        fast:
          files: ["**/fast/**", "**/service/**", "!**/conformance/**", "!$test"]
          deny:
            - pkg: github.com/express/express/ref
              desc: fast and service never use ref
            - pkg: github.com/express/express/conformance
              desc: fast and service never use the conformance suite
        client:
          files: ["**/service/client/**", "**/service/deployment/**", "**/service/home/**", "**/service/dialing/**", "**/service/web/**", "!$test"]
          deny:
            - pkg: github.com/express/express/service$
              desc: package service has the server in it; import client or deployment
            - pkg: github.com/express/express/service/internal/server
              desc: a client never links the server
        server:
          files: ["**/service/internal/server/**", "**/service/internal/store/**", "!$test"]
          deny:
            - pkg: github.com/express/express/service/client
              desc: the server reaches its peer with package remote
  exclusions:
    paths: [node_modules]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
