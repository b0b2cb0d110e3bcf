#!/usr/bin/env bash
# Runs every block of shell and Python in the README and the tutorial, in a scratch folder, and
# compares what they print with the output that the pages show.
source "$(dirname "$0")/lib.sh"

checkout=$PWD
install_module
scratch_folder
ln -s "$checkout/examples" "$scratch/examples"

# The pages' builds and installs happen in the checkout, on the tests' build, and stay in the scratch folder.
cargo() {
    case $1 in
        install) (cd "$checkout" && CARGO_TARGET_DIR=$target command cargo "${checked[@]}" "$@" --quiet --root "$scratch") ;;
        *) command cargo "${checked[@]}" "$1" --quiet --manifest-path "$checkout/Cargo.toml" "${@:2}" ;;
    esac
}
# `install_module` has just done what the README's line does.
pip() { [[ $* == "install ." ]]; }
# CI runs the tests before this.
mkdir "$scratch/scripts"
ln -s "$(type -P true)" "$scratch/scripts/test.sh"

blocks() {
    awk -v opening='```'"$1" '$0 == "```" { inside = 0 } inside; $0 == opening { inside = 1 }' "$checkout/$2"
}

cd "$scratch"
PATH=$scratch/bin:$PATH
for page in README.md docs/tutorial.md; do
    blocks sh "$page" >commands.sh
    # In the background a failure still ends the commands, which it would not before an `||`.
    # shellcheck source=/dev/null
    (source commands.sh) >printed.txt 2>&1 &
    wait "$!" || { cat printed.txt >&2 && false; }
    blocks python "$page" | "$venv/bin/python" -W ignore - >>printed.txt
    "$venv/bin/python" "$checkout/scripts/compare_output.py" "$checkout/$page" printed.txt
    echo "ok     $page"
done
