#!/usr/bin/env bash
# Installs the last commit in each way, deletes its source, and uses it from another folder.
# Usage: scripts/check_installs.sh [git] [wheel] [prefix] [deb]    (default: all four)
# The .deb is unpacked, not installed, so none of this needs root.
set -euo pipefail
root=$(dirname "$(readlink -f "$0")")/..
source "$root/scripts/packages.sh"
install_packages "${BUILD_PACKAGES[@]}" git
python=$(gnuradio_python)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH GRC_BLOCKS_PATH LD_LIBRARY_PATH
export TMPDIR=$scratch CCACHE_BASEDIR=$scratch # lets a ccache, if one is in use, serve every build
source=$scratch/source

new_venv() { "$python" -m venv --system-site-packages "$1"; }
pip_in() { "$1/bin/pip" --quiet --disable-pip-version-check "${@:2}"; }
# Every build folder is as deep as that of run.sh, so that ccache sees the same relative paths.
export SKBUILD_BUILD_DIR=build/wheel
build=$source/build/cmake

build_with_cmake() {
    cmake -S "$source" -B "$build" -G Ninja -DBUILD_TESTING=OFF -DCMAKE_UNITY_BUILD=ON \
        -DCMAKE_INSTALL_PREFIX="$1" >/dev/null
    cmake --build "$build" | tail -n 1
}

# Each installs into the prefix $1.
install_git() {
    new_venv "$1"
    pip_in "$1" install "git+file://$source"
}
install_wheel() {
    new_venv "$1"
    pip_in "$1" wheel --no-deps --wheel-dir "$scratch/wheels" "$source"
    rm -rf "$source"
    pip_in "$1" install "$scratch"/wheels/*.whl
}
install_prefix() {
    build_with_cmake "$1"
    cmake --install "$build" >/dev/null
    cp -r "$source/examples/cpp" outside # a user's C++ project
}
install_deb() {
    install_packages dpkg-dev file python3-defusedxml python3-jsonschema
    build_with_cmake /usr
    (cd "$build" && cpack >/dev/null)
    apt-get install --simulate "$build"/*.deb >/dev/null # its dependencies can be met
    dpkg-deb --contents "$build"/*.deb | grep -c python3/dist-packages/gnuradio # on the path
    dpkg-deb --extract "$build"/*.deb "$1.root"
    mv "$1.root/usr" "$1"
}

use() {
    local way=$1 command=$2/bin/afdm-isac site interpreter=$python
    site=$(find "$2" -path '*/gnuradio/afdm_isac/build_info.json')
    [[ ! -x $2/bin/python ]] || interpreter=$2/bin/python
    "$command" doctor
    "$command" demo
    test -s afdm-demo.png
    GRC_BLOCKS_PATH=$2/share/gnuradio/grc/blocks PYTHONPATH=${site%/gnuradio/*} \
        grcc -o . "$2/share/gnuradio/examples/afdm_isac/loopback_headless.grc" >/dev/null
    PYTHONPATH=${site%/gnuradio/*} "$interpreter" loopback_headless.py | grep -c '"range"'
    "$command" grc --compile . usrp_monostatic >/dev/null
    "$command" usrp --profile n210 --args type=afdm_virtual --frames 1
    if [[ $way == prefix ]]; then
        cmake -S outside -B outside/build -G Ninja -DCMAKE_PREFIX_PATH="$2" >/dev/null
        cmake --build outside/build
        outside/build/find_target
    else # CMake installs no Python dependencies
        "$command" simulate --frames 1
        "$command" sense --tx afdm-tx --rx afdm-rx
    fi
}

(($#)) || set -- git wheel prefix deb
for way in "$@"; do
    declare -F "install_$way" >/dev/null || { say "Choose from git, wheel, prefix and deb"; exit 2; }
    say "Checking the $way install"
    git clone --quiet "$root" "$source"
    mkdir "$scratch/$way-lab"
    cd "$scratch/$way-lab"
    "install_$way" "$scratch/$way"
    rm -rf "$source"
    use "$way" "$scratch/$way"
    say "The $way install works"
done
