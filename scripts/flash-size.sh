#!/usr/bin/env bash
# Prints the flash that exported headers take on a Cortex-M0, with the soft-float routines they call.
source "$(dirname "$0")/lib.sh"

install_packages gcc-arm-none-eabi libnewlib-arm-none-eabi
find_binary
scratch_folder
cat >"$scratch/main.c" <<'C'
#include "design.h"
int entry(const float *x, unsigned ones) { return ddq_quantize(x) + ddq_decide(ones); }
C

measure() {
    "$DDQ_GPU" train "${@:2}" --device cpu --quiet --out "$scratch/design.json" >/dev/null
    "$DDQ_GPU" export "$scratch/design.json" --quiet --to c --out "$scratch/design.h"
    arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -Os -std=c99 -nostartfiles -Wl,--gc-sections,-e,entry \
        "$scratch/main.c" -o "$scratch/main.elf"
    arm-none-eabi-size "$scratch/main.elf" | awk -v name="$1" 'NR == 2 { print name ": " $1 + $2 " bytes" }'
}

measure "one feature, one cut" --model gaussian
measure "two features, 20-20-20" examples/pump.csv --label fault
measure "two features, 8-8" examples/pump.csv --label fault --hidden 8,8
