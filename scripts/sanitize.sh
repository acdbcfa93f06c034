#!/usr/bin/env bash
# The C++ tests under AddressSanitizer with UBSan, and the threaded ones under ThreadSanitizer.
set -euo pipefail
cd "$(dirname "$0")/.."

check() {
    local folder=build/$1 sanitizers=$2 left_out=$3
    shift 3
    cmake -S . -B "$folder" -G Ninja -DCMAKE_BUILD_TYPE=None -DCMAKE_UNITY_BUILD=ON \
        -DAFDM_LEAVE_OUT="$left_out" \
        -DCMAKE_CXX_FLAGS="-O1 -g1 -fsanitize=$sanitizers -fno-sanitize-recover=all" >/dev/null
    cmake --build "$folder" --target kernel_tests >"$folder/build.log" || { cat "$folder/build.log"; exit 1; }
    echo "C++ tests with -fsanitize=$sanitizers"
    "$@" "$folder/tests/kernel_tests"
}

# The sanitizers of GCC 12 cannot map their memory under the wide address randomisation of
# newer kernels. Where it may be switched off, it is.
fixed_addresses=(setarch "$(uname -m)" -R)
"${fixed_addresses[@]}" true 2>/dev/null || fixed_addresses=(env)

# No C++ test calls lib/radio, and lib/link starts no threads.
check asan address,undefined radio "${fixed_addresses[@]}"
export TSAN_OPTIONS=suppressions=$PWD/tests/cpp/tsan.supp
check tsan thread "radio;link" "${fixed_addresses[@]}"
