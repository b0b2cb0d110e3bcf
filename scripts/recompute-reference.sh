#!/usr/bin/env bash
# Recomputes the tables in tests/reference without ddq-gpu, and compares them with what is stored.
# Takes the names of tables, and by default checks them all. Run it by hand; CI does not.
source "$(dirname "$0")/lib.sh"

python_environment reference scripts/reference/requirements.txt
PYTHONPATH=scripts "$venv/bin/python" -m reference "$@"
