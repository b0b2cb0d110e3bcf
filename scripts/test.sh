#!/usr/bin/env bash
# Runs every test, on the first GPU adapter. It installs lavapipe if there is none.
# Arguments go to `cargo test`, and leave out the Python tests.
source "$(dirname "$0")/lib.sh"

command -v cc >/dev/null || install_packages gcc libc6-dev
cargo_checked test --no-run
"$target/release/ddq-gpu" devices --device gpu 2>/dev/null || install_packages mesa-vulkan-drivers libvulkan1
cargo_checked test "$@"
if (($# == 0)); then
    install_module
    "$venv/bin/pytest" --quiet -p no:cacheprovider
fi
