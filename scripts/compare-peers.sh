#!/usr/bin/env bash
# Times ddq-gpu beside PyTorch, JAX, NumPy/SciPy and fast-poibin, and prints a Markdown table.
#
#   scripts/compare-peers.sh [--only NAME,...]
source "$(dirname "$0")/lib.sh"

python_environment peers benches/peers/requirements.txt
find_binary
exec "$venv/bin/python" benches/peers/compare.py --binary "$DDQ_GPU" "$@"
