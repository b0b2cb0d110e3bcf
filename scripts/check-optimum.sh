#!/usr/bin/env bash
# Prints how far five seeds end from the optima in tests/reference.
#
#   scripts/check-optimum.sh [DEVICE]
source "$(dirname "$0")/lib.sh"

find_binary
python3 scripts/check_optimum.py "${1:-auto}"
