#!/usr/bin/env bash
# Installs the last commit outside the checkout, from its package and from git, and runs the main job.
source "$(dirname "$0")/lib.sh"

scratch_folder
checkout=$PWD
# The dependencies are the slow part, so both installs share the checkout's builds of them.
export CARGO_TARGET_DIR=$target
cargo package --locked --no-verify
cd "$scratch"
tar -xzf "$target"/package/ddq-gpu-"$(cargo pkgid --manifest-path "$checkout/Cargo.toml" | sed 's/.*[#@]//')".crate
cargo install --locked --path ddq-gpu-* --root from-package
cargo install --locked --git "file://$checkout" --root from-git
rm -r ddq-gpu-*
for root in from-package from-git; do
    "$root/bin/ddq-gpu" sweep --k-max 1000 --out "$root/results" | grep 7.48e-139
    test -s "$root/results/error-vs-k.png"
done
