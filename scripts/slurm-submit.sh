#!/usr/bin/env bash
# Submits a sweep to Slurm as a job array with one GPU for each shard, and a merge job that waits
# for it. Run the same command again to resume.
#
#   slurm-submit.sh SHARDS DIR SWEEP-FLAGS...
#   slurm-submit.sh 16 grid --snr -20:0.1:10 --k-max 1000 --seed 0:1:9
#
# DIR must be on a file system that the nodes share. Slurm's own SBATCH_PARTITION, SBATCH_ACCOUNT
# and SBATCH_TIMELIMIT variables apply. DDQ_GPU names the binary, and GPU_REQUEST replaces the
# sbatch flag that asks for a GPU. A --device among the flags replaces the choice of that GPU.
set -euo pipefail

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 SHARDS DIR SWEEP-FLAGS..." >&2
    exit 2
fi
shards=$1 out=$(realpath -m "$2")
shift 2
if ! binary=$(command -v "${DDQ_GPU:-ddq-gpu}"); then
    echo "error: ddq-gpu is not on the PATH; install it, or name it in DDQ_GPU" >&2
    exit 2
fi

# A mistake in the flags, or a folder of another sweep, shows here, and not after a wait in the queue.
"$binary" sweep "$@" --dry-run --device cpu --out "$out" >&2 </dev/null
mkdir -p "$out/logs"
# Slurm reads % in a log's name as a pattern.
logs=${out//%/%%}/logs

# Vulkan ignores CUDA_VISIBLE_DEVICES, so a task names the GPU that Slurm gave it by its PCI address.
# With --device hardware, a node whose driver is missing fails instead of quietly using its CPU.
array=$(sbatch --parsable --job-name ddq-sweep --array "0-$((shards - 1))" --requeue \
    "${GPU_REQUEST:---gres=gpu:1}" --cpus-per-task "${CPUS_PER_TASK:-2}" --output "$logs/shard-%a.log" \
    /dev/stdin "$binary" "$shards" "$out" "$@" <<'JOB'
#!/bin/bash
device=hardware
given=${CUDA_VISIBLE_DEVICES:-${ROCR_VISIBLE_DEVICES:-${SLURM_JOB_GPUS:-}}}
given=${given%%,*}
if [[ -n $given ]]; then
    if ! address=$(nvidia-smi --id="$given" --query-gpu=pci.bus_id --format=csv,noheader 2>/dev/null); then
        # Slurm numbers the GPUs in the order of their addresses, unless it hides all but ours.
        mapfile -t addresses < <("$1" devices --device cpu --format csv |
            grep -oE '[0-9a-f]{4,}:[0-9a-f]{2}:[0-9a-f]{2}\.[0-9a-f]$' | LC_ALL=C sort -u)
        address=
        if ((${#addresses[@]} > 1)); then
            [[ $given =~ ^[0-9]+$ ]] && address=${addresses[given]:-}
            if [[ -z $address ]]; then
                echo "error: cannot tell which of ${addresses[*]} is Slurm's GPU $given; set ConstrainDevices in cgroup.conf" >&2
                exit 1
            fi
        fi
    fi
    [[ -z $address ]] || device=pci:$address
fi
exec "$1" sweep --device "$device" "${@:4}" \
    --shard "$SLURM_ARRAY_TASK_ID/$2" --out "$3/shard-$SLURM_ARRAY_TASK_ID"
JOB
)

# It runs however the shards end, so that its log names any that are missing.
merge=$(sbatch --parsable --job-name ddq-merge --dependency "afterany:${array%%;*}" \
    --output "$logs/merge.log" /dev/stdin "$binary" "$shards" "$out" <<'JOB'
#!/bin/bash
folders=()
for ((shard = 0; shard < $2; shard++)); do folders+=("$3/shard-$shard"); done
exec "$1" merge "${folders[@]}" --out "$3"
JOB
)
echo "submitted array $array and merge job $merge; the results will be in $out/results.csv"
