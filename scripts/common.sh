# shellcheck shell=bash
# Shared by the scripts here. They never touch an existing cluster: every server that they start
# runs from a private copy of Postgres, on a data directory of its own.

set -euo pipefail

project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$project/target}
# shellcheck disable=SC2034 # The scripts use it.
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$project/Cargo.toml")
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin

# Outside the checkout, because Postgres won't run as root and its user may not be able to read that.
scratch=${ATOMIC_SCRATCH:-/var/tmp/atomic_permissions-$(id -u)}

say() { printf '==> %s\n' "$*" >&2; }

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

as_root() {
    if [[ $(id -u) == 0 ]]; then "$@"; else sudo "$@"; fi
}

as_server_user() {
    if [[ $(id -u) == 0 ]]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

# The examples' packages are pinned to work on Debian 12's Node.js.
oldest_node=18.19
has_node() {
    type -P node npm >/dev/null && printf '%s\n' "v$oldest_node" "$(command node --version)" | sort -VC
}

make_scratch() {
    mkdir -p "$scratch"
    [[ -O $scratch && ! -L $scratch ]] || fail "$scratch is not yours; set ATOMIC_SCRATCH to another directory"
    chmod 755 "$scratch"
}

# PG_CONFIG, else Debian's Postgres 15, else the one on the PATH.
find_pg_config() {
    if [[ -n ${PG_CONFIG:-} ]]; then
        command -v "$PG_CONFIG" || fail "PG_CONFIG names $PG_CONFIG, which does not exist"
    else
        command -v /usr/lib/postgresql/15/bin/pg_config || command -v pg_config
    fi
}

major_of() { "$1" --version | sed -E 's/^PostgreSQL ([0-9]+).*/\1/'; }

# Sets pg_config, major, and stage: where a build is laid out as it would be installed.
choose_postgres() {
    pg_config=$(find_pg_config) || fail "no pg_config was found; run scripts/setup, or set PG_CONFIG"
    pg_config=$("$pg_config" --bindir)/pg_config
    major=$(major_of "$pg_config")
    ((major >= 15 && major <= 18)) || fail "Postgres $major is not supported; set PG_CONFIG to one from 15 to 18"
    stage=$target/stage/pg$major
    export PGRX_HOME=$target/pgrx PGRX_PG_CONFIG_PATH=$pg_config
    mkdir -p "$PGRX_HOME"
    # Without this file, pgrx makes its bindings again for every build.
    [[ -e $PGRX_HOME/config.toml ]] || echo '[configs]' >"$PGRX_HOME/config.toml"
}

# Makes directory $2 hold a link to each entry of $1, except the directory of extensions and any
# build of this one. So nothing that is installed into $2 can reach $1.
link_entries() {
    local entry links=()
    mkdir -p "$2"
    for entry in "$1"/*; do
        case ${entry##*/} in extension | atomic_permissions*) continue ;; esac
        [[ -L $2/${entry##*/} ]] || links+=("$entry")
    done
    if ((${#links[@]} > 0)); then
        (cd "$2" && rm -rf -- "${links[@]##*/}")
        ln -s "${links[@]}" "$2"
    fi
    find "$2" -maxdepth 1 -type l -xtype l -delete
}

# conda writes its prefix into programs, over a placeholder of 255 bytes, and Postgres then no longer
# looks beside itself. This puts $1 before those paths in the copy's programs, using the spare bytes.
relocate_conda() {
    local prefix=${pg_config%/bin/*}
    ((${#1} + ${#prefix} <= 255)) || fail "$1$prefix is too long; set ATOMIC_SCRATCH to a shorter path"
    COPY=$1 PREFIX=$prefix perl -0777 -pi -e '
        my $spare = "\0" x length $ENV{COPY};
        s{(?<=\0)(\Q$ENV{PREFIX}\E/(?:lib|share)\0)$spare}{$ENV{COPY}$1}g' "$1$prefix"/bin/{postgres,pg_config}
}

# Copies Postgres to $1, and prints the copy's bin directory. Postgres finds its files relative to
# its programs, so the copy loads extensions from itself. Only the programs need to be real copies.
copy_postgres() (
    set -e
    umask 022
    copy=$1 programs=$("$pg_config" --bindir) share=$("$pg_config" --sharedir)
    mkdir -p "$copy$programs"
    cp -RLpu "$programs/." "$copy$programs"
    for directory in "$("$pg_config" --pkglibdir)" "$share" "$share/extension"; do
        link_entries "$directory" "$copy$directory"
    done
    for directory in "$("$pg_config" --includedir-server)" "$("$pg_config" --libdir)"; do
        [[ -e $directory && ! -e $copy$directory ]] || continue
        mkdir -p "$(dirname "$copy$directory")"
        ln -s "$directory" "$copy$directory"
    done
    is_private() { [[ $("$copy$programs/pg_config" --sharedir) -ef $copy$share ]]; }
    is_private || [[ ! -d $programs/../conda-meta ]] || relocate_conda "$copy"
    is_private || fail "a copy of $programs would load extensions from $share; set PG_CONFIG to another Postgres"
    echo "$copy$programs"
)

# Copies the staged build under a root directory. `install` replaces each file rather than
# rewriting it, so a running server keeps the library that it has loaded.
install_stage() {
    local root=$1 file
    shift
    while IFS= read -r -d '' file; do
        "$@" install -d "$(dirname "$root$file")"
        "$@" install -m "$([[ $file == *.so || $file == *.dylib ]] && echo 755 || echo 644)" "$stage$file" "$root$file"
    done < <(cd "$stage" && find . -type f -print0 | sed -z 's/^\.//')
}

# With the programs in $1, makes data directory $2. The rest are options for initdb.
init_cluster() { as_server_user "$1/initdb" -D "$2" -U postgres -A trust -E UTF8 --locale=C --no-sync "${@:3}" >/dev/null; }

# Sets home to a directory for servers and their socket, and points clients at it. On exit, the last
# server that was started is stopped, and the directory is removed.
make_home() {
    local name
    home=$(as_server_user mktemp -d /tmp/atomic.XXXXXX) stop_server=(true)
    trap 'as_server_user "${stop_server[@]}" 2>/dev/null || true; rm -rf "$home"' EXIT
    trap 'exit 1' HUP TERM
    for name in "${!PG@}"; do
        [[ $name == PGRX_* || $name == PG_CONFIG ]] || unset "$name"
    done
    export PGHOST=$home PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
}

# With the programs in $1, starts a server on data directory $2. The rest are its options.
start_server() {
    # shellcheck disable=SC2034 # The trap uses it.
    stop_server=("$1/pg_ctl" stop --silent -D "$2" -m immediate)
    as_server_user "$1/pg_ctl" start --silent --wait -D "$2" -l "$home/log" -o "-k $home -c listen_addresses= ${*:3}"
}

# Sets bindir to that of a private copy of Postgres in $1, and points scripts/with-server at it.
use_private_postgres() {
    as_server_user test -r "$("$pg_config" --sharedir)/postgres.bki" ||
        fail "the server's user can't read $("$pg_config" --sharedir); use a Postgres that it can read"
    bindir=$(copy_postgres "$1")
    # Copying an empty cluster is ten times as quick as making one. Builds of one major can differ.
    local template=$scratch/empty${pg_config//\//-}
    if [[ ! -e $template/data/PG_VERSION || $bindir/postgres -nt $template ]]; then
        rm -rf "$template"
        install -d -o "$(as_server_user id -un)" "$template"
        init_cluster "$bindir" "$template/data"
    fi
    export ATOMIC_BINDIR=$bindir ATOMIC_EMPTY_CLUSTER=$template/data
}

# Builds the extension into a private copy of Postgres.
prepare_sandbox() {
    choose_postgres
    "$project/scripts/build"
    make_scratch
    use_private_postgres "$scratch/pg$major"
    install_stage "$scratch/pg$major"
}

# Points pgrx at a second private copy. Clippy uses it too, and so shares the harness's bindings.
use_harness_postgres() {
    make_scratch
    PGRX_PG_CONFIG_PATH=$(copy_postgres "$scratch/harness$major")/pg_config
    chmod -R a+rX "$scratch/harness$major"
}
