#!/usr/bin/env bash
# Prints the time and memory of the main job, and how they grow with ten times the work.
#
#   scripts/check-scaling.sh [DEVICE]
source "$(dirname "$0")/lib.sh"

install_packages time
find_binary
scratch_folder
device=${1:-auto}

measure() {
    rm -rf "$scratch/out"
    /usr/bin/time --output "$scratch/time" --format '%e %M' \
        "$DDQ_GPU" "${@:2}" --device "$device" --quiet >/dev/null
    awk -v name="$1" '{ printf "%-28s %7.1f s %6.0f MB\n", name, $1, $2 * 1.024 / 1000 }' "$scratch/time"
}

out=(--out "$scratch/out")
measure "the driver alone" fuse --gamma0 0.1 --gamma1 0.9 --k 1
measure "the main job" sweep --k-max 1000 "${out[@]}"
measure "10 times the observations" sweep --k-max 1000 --samples 10485760 "${out[@]}"
measure "10 times K" sweep --k-max 10000 "${out[@]}"
measure "31 SNRs" sweep --k-max 1000 --snr -20:1:10 "${out[@]}"
measure "301 SNRs" sweep --k-max 1000 --snr -20:0.1:10 "${out[@]}"
awk -F, '
    NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
    $column["method"] == "tuned" { tuned = $column["log10_pe"] }
    $column["method"] == "optimal" { gap = tuned - $column["log10_pe"]; if (gap > worst) worst = gap }
    END { printf "  tuned is at most %.2f%% above optimal\n", 100 * (10 ^ worst - 1) }' "$scratch/out/results.csv"

for rows in 1000000 10000000; do
    awk -v rows="$rows" 'function noise() { return sqrt(-2 * log(1 - rand())) * cos(6.283185 * rand()) }
        BEGIN {
            print "a,b,c,d,event"
            for (i = 0; i < rows; i++)
                printf "%.5f,%.5f,%.5f,%.5f,%d\n", i % 2 + noise(), (1 + i % 2) * noise(), noise(), noise(), i % 2
        }' >"$scratch/rows.csv"
    measure "$rows rows, 4 features" train "$scratch/rows.csv" --label event "${out[@]}"
done
