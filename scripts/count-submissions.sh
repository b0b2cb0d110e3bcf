#!/usr/bin/env bash
# Counts the submissions and dispatches of one command on the hardware path, as they would be on a device
# so fast that no submission is cut by time. It runs on lavapipe, so no hardware GPU is needed.
#
#   scripts/count-submissions.sh sweep --k-max 1000
source "$(dirname "$0")/lib.sh"

find_binary
scratch_folder
loader=$(/sbin/ldconfig --print-cache | awk '$1 == "libvulkan.so.1" && !found { found = $NF } END { print found }')
counter=$scratch/libvulkan.so.1
cc -O1 -shared -fPIC -Wl,-soname,libvulkan.so.1 -DLOADER="\"$loader\"" -o "$counter" scripts/count-submissions.c
LD_PRELOAD=$counter "$DDQ_GPU" "$@" --device gpu --kernels hardware --quiet >/dev/null
