#!/usr/bin/env bash
# Runs the MATLAB function's tests in Octave.
source "$(dirname "$0")/lib.sh"

install_packages octave
find_binary
scratch_folder
folder=$PWD/matlab
cd "$scratch"
octave-cli --no-history --quiet --path "$folder" --eval 'warning("off", "backtrace"); test_ddq_gpu'
