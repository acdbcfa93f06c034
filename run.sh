#!/usr/bin/env bash
# Sets up what is missing, then runs the tests (./run.sh test) or afdm-isac (./run.sh ARGS).
set -euo pipefail

root=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
venv=$root/.venv
# shellcheck source=scripts/packages.sh
source "$root/scripts/packages.sh"

# Runs a step, and shows its output only if it fails.
quietly() {
    local log=$root/build/run.log
    if ! "$@" >"$log" 2>&1; then
        tail -n 40 "$log" >&2
        say "This failed: $*"
        uses_apt || say "Nothing was installed with apt. docs/install.md lists what the build needs"
        exit 1
    fi
}

# Succeeds if the fingerprint on standard input is not the one that `settle` stored for this name.
has_changed() {
    sha256sum >"$venv/$1.pending"
    ! cmp -s "$venv/$1.pending" "$venv/$1.done"
}
settle() { mv "$venv/$1.pending" "$venv/$1.done"; }

sources() {
    cd "$root"
    find CMakeLists.txt pyproject.toml cmake examples grc include lib python \
        -type f -not -path '*/__pycache__/*' -print0 | sort -z | xargs -0 sha256sum
    echo "${AFDM_VIRTUAL_USRP-} ${AFDM_UNITY_BUILD-}"
    dpkg-query -W gnuradio libtomlplusplus-dev libuhd-dev pybind11-dev 2>/dev/null || true
}

set_up() {
    install_packages "${BUILD_PACKAGES[@]}"
    [[ ${1-} != test ]] || install_packages "${TEST_PACKAGES[@]}"

    # An environment holds its own path, and fits one Python, NumPy and GNU Radio.
    local python numpy home
    python=$(gnuradio_python)
    numpy=$("$python" -c 'import numpy; print(numpy.__version__)')
    home="$root $python $("$python" -V) $numpy $(gnuradio-config-info --version)"
    if [[ $(cat "$venv/home" 2>/dev/null) != "$home" ]]; then
        say "Creating $venv"
        rm -rf "$root/build/wheel"
        quietly "$python" -m venv --clear --system-site-packages "$venv"
        quietly "$venv/bin/pip" install 'scikit-build-core>=0.10'
        echo "$home" >"$venv/home"
    fi
    # GNU Radio works only with its own NumPy, so no dependency may bring a newer one.
    local install=("$venv/bin/pip" install "numpy==$numpy")
    if (sources) | has_changed sources; then
        say "Building gr-afdm_isac (a few minutes the first time)"
        SKBUILD_BUILD_DIR=$root/build/wheel quietly "${install[@]}" --no-build-isolation "$root"
        settle sources
    fi
    if [[ ${1-} == test ]] && has_changed tools <"$root/requirements-dev.txt"; then
        say "Installing the test tools into $venv"
        quietly "${install[@]}" -r "$root/requirements-dev.txt"
        settle tools
    fi
}

mkdir -p "$root/build"
(
    flock 9 # two runs at once must not build into the same folder
    set_up "$@"
) 9>"$root/build/run.lock"

export PATH=$venv/bin:$PATH
if [[ ${1-} == test ]]; then
    shift
    cd "$root"
    (($#)) || scripts/sanitize.sh
    exec python -m pytest -n auto --maxprocesses 4 --dist worksteal --timeout 300 "$@"
fi
exec afdm-isac "$@"
