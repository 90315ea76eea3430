name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    # Debian 12, whose Postgres is 15.
    container:
      image: rust:1.95-bookworm
      options: --init --shm-size 1g
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cache/atomic_permissions
            /var/tmp/atomic_permissions-0/asserting
            /usr/local/cargo/registry
            /usr/local/cargo/bin/cargo-pgrx
            /usr/local/cargo/.crates*
          key: ci-${{ hashFiles('Cargo.lock', 'bench/Cargo.lock', 'examples/requirements.txt') }}
          restore-keys: ci-
      - run: rustup component add clippy rustfmt
      - run: .ci/run
