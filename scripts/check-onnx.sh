#!/usr/bin/env bash
# Loads ONNX exports in onnxruntime, tract and OpenCV, and compares them with `ddq-gpu apply`.
source "$(dirname "$0")/lib.sh"

python_environment checks scripts/requirements.txt
find_binary
"$venv/bin/python" scripts/check_onnx.py
