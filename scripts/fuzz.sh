#!/usr/bin/env bash
# Fuzzes each of our parsers with libFuzzer, for so many seconds each. It stops at a panic, at an input
# that takes 10 s, or at an allocation past the limits, and keeps that input in target/fuzz.
#
#   scripts/fuzz.sh [SECONDS [PARSER...]]
source "$(dirname "$0")/lib.sh"

seconds=${1:-600}
parsers=("${@:2}")
((${#parsers[@]})) || parsers=(text arff numpy matlab workbook lists)
install_packages g++
python_environment checks scripts/requirements.txt
folder=$target/fuzz
mkdir -p "$folder"

# Only this project's crates get the coverage counters, which stable Rust can add.
cat >"$folder/instrument" <<'WRAPPER'
#!/bin/sh
exec "$@" -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares -Copt-level=1 -Coverflow-checks=on -Cdebug-assertions=on
WRAPPER
chmod +x "$folder/instrument"
RUSTC_WORKSPACE_WRAPPER=$folder/instrument cargo build --release --locked -p ddq-gpu-benches \
    --features fuzz,libfuzzer-sys/link_libfuzzer --example fuzz
cp --remove-destination "$target/release/examples/fuzz" "$folder/fuzz"
"$venv/bin/python" scripts/fuzz_seeds.py "$folder"

for parser in "${parsers[@]}"; do
    DDQ_FUZZ=$parser "$folder/fuzz" "$folder/$parser" -artifact_prefix="$folder/$parser-" \
        -max_total_time="$seconds" -timeout=10 -max_len=4096 -rss_limit_mb=3000 -verbosity=0 -print_funcs=0 -print_final_stats=1
done
