#!/usr/bin/env bash
# Builds exported headers for an Arduino Uno's ATmega328P, and runs them in simavr.
source "$(dirname "$0")/lib.sh"

install_packages gcc-avr avr-libc simavr python3
find_binary
python3 scripts/check_avr.py
