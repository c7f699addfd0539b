version: "2"
run:
  build-tags: [compat]
linters:
  default: standard
  enable: [bodyclose, errorlint, gocritic, misspell, nilerr, revive, unconvert, unparam, wastedassign]
  settings:
    revive:
      enable-default-rules: true
      rules:
        # A loop whose condition does the work has no body.
        - name: empty-block
          disabled: true
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
