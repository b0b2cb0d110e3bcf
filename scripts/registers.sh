#!/usr/bin/env bash
# Reports each hardware kernel's registers, spills and occupancy from AMD's compiler, with no GPU.
#
#   scripts/registers.sh [FAMILY]     navi21 by default
source "$(dirname "$0")/lib.sh"

install_packages mesa-vulkan-drivers libvulkan1
drivers=(/usr/share/vulkan/icd.d/radeon_icd*.json)
RADV_FORCE_FAMILY=${1:-navi21} \
    VK_ICD_FILENAMES=${drivers[0]} VK_DRIVER_FILES=${drivers[0]} \
    cargo_checked run --quiet --package ddq-gpu-benches --example registers
