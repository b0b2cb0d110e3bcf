# shellcheck shell=bash
# What the scripts share. They source it, and then run from the top of the checkout.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
scripts_folder=$PWD/scripts
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# Without a display session, Mesa's device-select layer prints an error that does not matter.
# The layer stays on for a user who selects a device through it.
[[ -n ${MESA_VK_DEVICE_SELECT:-}${DRI_PRIME:-} ]] || export NODEVICE_SELECT=1

# Installs those of the Debian packages that are missing.
install_packages() {
    local missing=() package as_root=()
    for package in "$@"; do
        dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ! command -v apt-get >/dev/null; then
        echo "error: this needs what Debian packages as ${missing[*]}; install it and run this again" >&2
        exit 1
    fi
    ((EUID == 0)) || as_root=(sudo)
    echo "installing ${missing[*]}" >&2
    # Scripts that run side by side take turns, as apt fails if it is in use.
    flock --close "$scripts_folder" "${as_root[@]}" apt-get update -qq >&2
    flock --close "$scripts_folder" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Sets `venv` to a Python environment named $1 that holds the requirements in the file $2.
python_environment() {
    venv=$target/$1-venv
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
    [[ -x $venv/bin/pip ]] || python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$2" >&2
}

# These keep the release build's dependencies, which the main job has compiled already. This crate alone
# is compiled again, with its assertions and overflow checks on.
checked=()
for setting in debug-assertions=true overflow-checks=true opt-level=2; do
    checked+=(--config "profile.release.package.ddq-gpu.$setting")
done

# Runs a cargo command on that build.
cargo_checked() {
    cargo "${checked[@]}" "$1" --release --locked "${@:2}"
}

# Installs the Python package from that build, beside what its tests need, and sets `venv`.
install_module() {
    python_environment checks python/requirements.txt
    PATH=$venv/bin:$PATH MATURIN_PEP517_ARGS=${checked[*]} "$venv/bin/pip" install --quiet \
        --disable-pip-version-check --no-build-isolation --no-deps --force-reinstall . >&2
}

# Sets DDQ_GPU to a release build, unless it names a binary already.
find_binary() {
    if [[ -z ${DDQ_GPU:-} ]]; then
        cargo build --release --locked >&2
        DDQ_GPU=$target/release/ddq-gpu
    fi
    export DDQ_GPU
}

# Sets `scratch` to a folder that is removed on exit.
scratch_folder() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
}
