#!/usr/bin/env bash
# Installs the last commit outside the checkout, with cargo and with pip, and runs the main job from each.
source "$(dirname "$0")/lib.sh"

scratch_folder
checkout=$PWD
# The dependencies are the slow part, so all installs share the checkout's builds of them.
export CARGO_TARGET_DIR=$target
cargo package --locked --no-verify
python_environment checks python/requirements.txt
"$venv/bin/maturin" build --release --out "$scratch/wheel"
cd "$scratch"
tar -xzf "$target"/package/ddq-gpu-"$(cargo pkgid --manifest-path "$checkout/Cargo.toml" | sed 's/.*[#@]//')".crate
cargo install --locked --path ddq-gpu-* --root from-package
cargo install --locked --git "file://$checkout" --root from-git
rm -r ddq-gpu-*
python3 -m venv from-wheel
python3 -m venv from-pip-git
from-wheel/bin/pip install --quiet wheel/*-abi3-*.whl
from-pip-git/bin/pip install --quiet "git+file://$checkout"

# The second round hides every Vulkan driver.
for backend in vulkan cpu; do
    [[ $backend == vulkan ]] || export VK_ICD_FILENAMES=/dev/null VK_DRIVER_FILES=/dev/null
    for root in from-*; do
        "$root/bin/ddq-gpu" sweep --k-max 1000 --out "$root/$backend" | grep 7.48e-139
        test -s "$root/$backend/error-vs-k.png"
        grep -q "\"backend\": \"$backend\"\|($backend," "$root/$backend/run.json"
        [[ -x $root/bin/python ]] || continue
        "$root/bin/python" -c "import ddq_gpu
result = ddq_gpu.sweep(k_max=1000)
assert '7.48e-139' in repr(result) and result.device['backend'] == '$backend' and result.plots"
    done
done
