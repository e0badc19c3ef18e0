name: CI

on:
  push:
  pull_request:
  schedule:
    - cron: "17 3 * * 1" # each Monday
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the other solvers
        run: sudo apt-get update && sudo apt-get install -y coinor-cbc glpk-utils
      - run: .ci/run
      - name: Run every method on every case
        if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
        run: .venv/bin/pytest -n auto --every-method
