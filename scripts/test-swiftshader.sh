#!/usr/bin/env bash
# Runs the kernel tests on a second Vulkan driver: the SwiftShader in Debian's chromium.
source "$(dirname "$0")/lib.sh"

install_packages chromium libvulkan1
export VK_ICD_FILENAMES=/usr/lib/chromium/vk_swiftshader_icd.json
export VK_DRIVER_FILES=$VK_ICD_FILENAMES
cargo_checked test --no-run
"$target/release/ddq-gpu" devices | grep SwiftShader
# That test emulates other drivers, so one driver suffices for it, and here it would take a minute.
cargo_checked test --lib engine:: -- --skip faded_samplers_pass_it_with_worst_case_arithmetic "$@"
