# shellcheck shell=bash
# Installs what the examples and their linters need, unless it is there already.
# Source it after scripts/common.sh. Each installation keeps a copy of the list that it was made from.

venv=${target:?}/examples/venv

install_python_packages() {
    local list=${project:?}/examples/requirements.txt
    cmp -s "$list" "$venv/requirements.txt" && [[ -x $venv/bin/python ]] && return
    say "installing the examples' Python packages"
    python3 -m venv --clear "$venv" || fail "python3 with venv is needed; run scripts/setup test"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$list" >&2
    cp "$list" "$venv"
}

install_dependencies() {
    local examples=$project/examples
    has_node || fail "Node.js ${oldest_node:?} or later is needed first on the PATH, with npm; run scripts/setup test, or install it"
    install_python_packages
    cmp -s "$examples/package-lock.json" "$examples/node_modules/.installed" && return
    say "installing the examples' Node packages"
    (cd "$examples" && npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
    cp "$examples/package-lock.json" "$examples/node_modules/.installed"
}
