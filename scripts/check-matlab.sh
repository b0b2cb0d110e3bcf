#!/usr/bin/env bash
# Runs the MATLAB function's tests in Octave, under /bin/sh and under tcsh.
source "$(dirname "$0")/lib.sh"

install_packages octave tcsh
find_binary
scratch_folder
folder=$PWD/matlab
cd "$scratch"
run_tests() {
    octave-cli --no-history --quiet --path "$folder" --eval 'warning("off", "backtrace"); test_ddq_gpu'
}
run_tests

# Octave's `system` always takes /bin/sh, and MATLAB's the user's shell. This one stands in for MATLAB's.
cat >system.m <<'OCTAVE'
function status = system(command)
setenv('COMMAND', command);
status = builtin('system', 'tcsh -f -c "$COMMAND"');
end
OCTAVE
run_tests
