version: "2"
linters:
  default: standard
  enable: [copyloopvar, misspell, unconvert]
  settings:
    staticcheck:
      # avo is meant to read like assembly.
      dot-import-whitelist:
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
