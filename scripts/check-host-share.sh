#!/usr/bin/env bash
# Prints the host's own processor time on the hardware path, beside the CPU engine's on the same grid.
# perf tells the program, libm and libc from the driver and its kernels, so no hardware GPU is needed.
#
#   scripts/check-host-share.sh [SNRS]     -12:0.25:3.75 by default
source "$(dirname "$0")/lib.sh"

command -v perf >/dev/null || install_packages linux-perf
find_binary
scratch_folder
grid=(sweep --snr "${1:--12:0.25:3.75}" --k-max 1000 --quiet)
hardware=(--device gpu --kernels hardware)

# Prints the seconds that the program, libm and libc take in a run with these flags.
own_seconds() {
    perf record --quiet --event cpu-clock --count 1000000 --output "$scratch/perf.data" \
        "$DDQ_GPU" "${grid[@]}" "$@" >/dev/null
    perf report --input "$scratch/perf.data" --stdio --show-nr-samples --sort dso 2>/dev/null |
        awk -v program="$(basename "$DDQ_GPU")" \
            '$3 == program || $3 ~ /^lib[cm][.-]/ { samples += $2 } END { print samples / 1000 }'
}

# A driver's compiler spends much of its time in libc, so fill its cache first.
"$DDQ_GPU" sweep --snr -12,0 --k-max 1000 --quiet "${hardware[@]}" >/dev/null
cpu=$(own_seconds --device cpu)
host=$(own_seconds "${hardware[@]}")
awk -v cpu="$cpu" -v host="$host" 'BEGIN {
    printf "the CPU engine: %.2f s\nthe host on the hardware path: %.2f s, or 1/%.1f\n", cpu, host, cpu / host
    exit !(8 * host <= cpu)
}'
