# Sourced by the two builds, with their first argument as the folder to build in.
# Each finished step leaves a stamp, so a second call resumes where the first stopped.

prefix=${1:?usage: ${0##*/} PREFIX}
# The steps change folders.
[[ $prefix == /* ]] || prefix=$PWD/$prefix
log=$prefix/build.log
firedrake_version=2026.10.0
# Firedrake pins petsc4py to this.
petsc_version=3.26.0
slepc_version=3.26.0

say() { printf '%s\n' "$*" >&2; }

fail() {
    say "" "Could not $1. The log ends with:"
    tail -n 15 "$log" >&2
    say "The whole log is $log. Run the same command again to resume."
    exit 1
}

# Ends the script if the stamp $1 is there, perhaps from another build that this one had to wait for.
begin_unless() {
    mkdir -p "$prefix/stamps"
    exec 9>"$prefix/lock"
    # macOS has no flock.
    if command -v flock >/dev/null; then
        flock -n 9 || { say "Waiting for another build in $prefix."; flock 9; }
    fi
    [[ ! -e $prefix/stamps/$1 ]] || exit 0
    # The caller's make and PETSc settings must not reach PETSc's own make.
    unset MAKEFLAGS MAKELEVEL MFLAGS PETSC_DIR PETSC_ARCH SLEPC_DIR PYTHONPATH
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
}

steps_started=0
step() {
    local action=$1 description=$2 minutes=$3 started=$SECONDS ticker status
    local label="[$((++steps_started))/$step_count] $description"
    if [[ -e $prefix/stamps/$action ]]; then
        say "$label: done earlier"
        return
    fi
    say "$label (about $minutes min)"
    (while sleep 60 >/dev/null 2>&1 && kill -0 $$ 2>/dev/null; do
        say "      $(((SECONDS - started) / 60)) min: $(tail -n 1 "$log" | cut -c 1-80)"
    done) 9>&- &
    ticker=$!
    # Not `action || fail`: bash would ignore errors inside the action.
    set +e
    (set -e; "$action") </dev/null >>"$log" 2>&1
    status=$?
    set -e
    kill "$ticker"
    ((status == 0)) || fail "$description"
    touch "$prefix/stamps/$action"
}

# The steps below need `pip`, `python` and PETSc's variables, which each build's `use_petsc` sets up.

# Each of these builds keeps only one core busy. Both must have ended before a failure is reported.
side_by_side() {
    "$1" &
    local first=$! status=0
    "$2" || status=$?
    wait "$first"
    return "$status"
}

# pip's wheel cache is off wherever a wheel would be linked to this PETSc or MPI.
# These only pass calls on, and take three times as long to build at full optimisation.
binding() { CFLAGS="-O1 -g0" PCCFLAGS=-fPIC pip install --no-cache-dir --no-build-isolation --no-deps "$@"; }
petsc4py() { binding "petsc4py==$petsc_version"; }
slepc4py() { binding "slepc4py==$slepc_version"; }
h5py() { binding --no-binary h5py h5py && pip install libsupermesh firedrake-rtree; }

install_bindings() {
    use_petsc
    pip install setuptools wheel packaging numpy Cython mpi4py pkgconfig pybind11 petsctools rtree scipy
    side_by_side petsc4py h5py
}

firedrake_wheel() {
    pip wheel --no-cache-dir --no-deps --no-build-isolation --wheel-dir "$prefix/src" "firedrake==$firedrake_version"
}

# A call of its own, as some of the dependencies come as source and need build isolation.
install_firedrake_wheel() {
    pip install "$prefix"/src/firedrake-*.whl
    OMP_NUM_THREADS=1 python -c 'import firedrake'
}
