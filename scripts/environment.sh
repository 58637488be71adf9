# Sourced by scripts/run and scripts/test, which set $root to the project's folder.

TORCH_VERSION=2.13.0
TORCH_CPU_INDEX=https://download.pytorch.org/whl/cpu

say() {
    printf 'evotorch-nlp: %s\n' "$*" >&2
}

fail() {
    say "error: $*"
    exit 1
}

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11 python3.14 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            printf '%s\n' "$name"
            return
        fi
    done
    return 1
}

has_gpu() {
    case $(nvidia-smi -L 2>/dev/null) in
        GPU*) return 0 ;;
        *) return 1 ;;
    esac
}

# On Linux, PyPI's torch is a CUDA build of several gigabytes, which is no use without a GPU.
install_torch() {
    local python=$1
    if [ "$(uname -s)" != Linux ] || has_gpu; then
        return
    fi
    "$python" -c 'import importlib.metadata as m; m.version("torch")' 2>/dev/null && return
    say "no GPU found: installing the CPU build of torch"
    "$python" -m pip install --quiet "torch==$TORCH_VERSION+cpu" 2>/dev/null && return
    # Without --no-deps, torch's dependencies would also have to come from this index.
    "$python" -m pip install --quiet --no-deps --index-url "$TORCH_CPU_INDEX" \
        "torch==$TORCH_VERSION+cpu" && return
    say "no CPU build of torch can be had: installing the default one, which may be several GB"
    "$python" -m pip install --quiet "torch==$TORCH_VERSION"
}

# Triton comes last and alone, since a CUDA build of torch insists on a Triton of its own.
install_lowest() {
    local python=$1/bin/python pins=$1/pins.txt
    "$python" "$root/scripts/lib/lowest_versions.py" "$root/pyproject.toml" >"$pins" &&
        "$python" -m pip install --quiet -r <(grep -v '^triton' "$pins") &&
        "$python" -m pip install --quiet --no-deps -r "$pins" --editable "$root"
}

# The stamp is written last, so an interrupted install is repeated. It holds the project's path,
# since an environment does not survive a move.
wanted_stamp() {
    printf '%s %s %s\n' "$root" "$1" "$(cksum <"$root/pyproject.toml")"
}

is_ready() {
    [ -x "$1/bin/python" ] && [ "$(cat "$1/stamp" 2>/dev/null)" = "$(wanted_stamp "$2")" ]
}

# Two first runs at once take turns. The lock is a link to its owner's process ID.
take_lock() {
    local lock=$1 owner
    until ln -s "$$" "$lock" 2>/dev/null; do
        if owner=$(readlink "$lock"); then
            if kill -0 "$owner" 2>/dev/null; then sleep 1; else rm -f "$lock"; fi
        fi
        [ -w "$(dirname "$lock")" ] || fail "cannot write in $root; copy the project elsewhere"
    done
}

install() {
    local folder=$1 extras=$2 versions=$3 python
    say "setting up $folder; this happens once and takes a few minutes"
    case $(cat "$folder/stamp" 2>/dev/null) in
        "$root $extras "*) [ -x "$folder/bin/python" ] || rm -f "$folder/stamp" ;;
        *) rm -f "$folder/stamp" ;;
    esac
    if [ ! -f "$folder/stamp" ]; then
        python=$(find_python) ||
            fail "Python 3.11 or newer is needed; install it, or name it in the variable PYTHON"
        rm -rf "$folder/bin" "$folder/lib"
        "$python" -m venv "$folder" ||
            fail "$python cannot make an environment; on Debian or Ubuntu, install python3-venv"
    fi
    rm -f "$folder/stamp"
    if [ "$versions" = lowest ]; then
        install_lowest "$folder"
    else
        install_torch "$folder/bin/python" &&
            (cd "$root" && "$folder/bin/python" -m pip install --quiet --editable ".$extras")
    fi ||
        fail "the installation failed; mend what pip reports above, and run this again"
    wanted_stamp "$extras" >"$folder/stamp"
}

# prepare FOLDER EXTRAS [lowest]: make FOLDER an environment that holds the project, if it is not yet.
# Standard input and output belong to the command that follows.
prepare() {
    is_ready "$1" "$2" && return
    (
        mkdir -p "$1" 2>/dev/null || fail "cannot write in $root; copy the project elsewhere"
        lock=$1/lock
        take_lock "$lock"
        trap 'rm -f "$lock"' EXIT
        is_ready "$1" "$2" || install "$1" "$2" "${3-}"
    ) </dev/null >&2
}
