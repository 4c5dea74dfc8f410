name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # for the commits that asv compares, and for the tests of the release
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.11
            3.13
      - name: Compare a push with what was there before it
        if: github.event_name == 'push'
        env:
          BEFORE: ${{ github.event.before }}
        run: if git cat-file -e "$BEFORE^{commit}"; then echo "BASE=$BEFORE" >> "$GITHUB_ENV"; fi
      - run: bash .ci/run
