#!/usr/bin/env bash
# Reproduces the figures on public recordings in docs/accuracy.md, which says what FOLDER holds.
#
#   scripts/check-data.sh FOLDER [DEVICE]
folder=$(realpath "${1:?give the folder that holds the recordings}")
source "$(dirname "$0")/lib.sh"

find_binary
python3 scripts/check_data.py "$folder" "${2:-cpu}"
