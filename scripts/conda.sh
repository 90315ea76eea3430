# shellcheck shell=bash
# Programs from conda-forge, for the checks that go beyond `make test`. Source it after common.sh.

# Installs the packages NAME=VERSION... unless they are there, and prints their prefix.
conda_prefix() (
    # A prefix can't be moved, so it is made in place, and marked when it is whole.
    prefix=${scratch:?}/conda/$(IFS=_ && echo "${*//=/-}")
    make_scratch
    if [[ ! -e $prefix/.installed ]]; then
        command -v micromamba >/dev/null || fail "micromamba is needed to fetch $*; install it${OTHERWISE:+, or $OTHERWISE}"
        say "fetching $*"
        rm -rf "$prefix"
        micromamba create -y -q -p "$prefix" --override-channels -c conda-forge "$@" >&2 || fail "could not fetch $*"
        # The server may run as another user.
        chmod a+rx "$scratch/conda"
        chmod -R a+rX "$prefix"
        touch "$prefix/.installed"
    fi
    echo "$prefix"
)
