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

# Prints the seconds that the program, libm and libc take in a run with these flags: on all threads,
# and on those that run the program. The others are the driver's.
own_seconds() {
    perf record --quiet --event cpu-clock --count 1000000 --output "$scratch/perf.data" \
        "$DDQ_GPU" "${grid[@]}" "$@" >/dev/null
    perf report --input "$scratch/perf.data" --stdio --show-nr-samples --sort pid,dso 2>/dev/null |
        awk -v program="$(basename "$DDQ_GPU")" '
            $4 == program { ours[$3] = 1 }
            $4 == program || $4 ~ /^lib[cm][.-]/ { samples[$3] += $2; all += $2 }
            END { for (thread in ours) own += samples[thread]; print all / 1000, own / 1000 }'
}

# A driver's compiler spends much of its time in libc, so fill its cache first.
"$DDQ_GPU" sweep --snr -12,0 --k-max 1000 --quiet "${hardware[@]}" >/dev/null
before=$(own_seconds --device cpu)
host=$(own_seconds "${hardware[@]}")
after=$(own_seconds --device cpu)
# A machine's speed drifts over those minutes. The CPU engine's faster run gives the stricter figure.
cpu=$(sort --numeric-sort <<<"$before"$'\n'"$after" | head -1)
awk '{
    printf "the CPU engine: %.2f s\n", $1
    printf "the host on the hardware path: %.2f s, or 1/%.1f\n", $3, $1 / $3
    printf "without the threads of the driver: %.2f s, or 1/%.1f\n", $4, $1 / $4
}' <<<"$cpu $host"
