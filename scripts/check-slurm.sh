#!/usr/bin/env bash
# Starts a private one-node Slurm on 127.0.0.1, runs slurm-submit.sh on it, and compares the merged
# result with an unsharded run. It needs root. The node's GPU is a placeholder, and lavapipe computes.
source "$(dirname "$0")/lib.sh"

if ((EUID != 0)); then
    echo "error: slurmd must run as root; run this with sudo, or in a container" >&2
    exit 1
fi
install_packages slurmctld slurmd slurm-client munge mesa-vulkan-drivers libvulkan1
find_binary
scratch_folder
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$scratch"' EXIT

chmod 755 "$scratch"
mkdir "$scratch/state" "$scratch/spool"
mknod "$scratch/gpu0" c 1 3 2>/dev/null || ln -s /dev/null "$scratch/gpu0"
host=$(hostname -s)
export SLURM_CONF=$scratch/slurm.conf
echo "Name=gpu File=$scratch/gpu0" >"$scratch/gres.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 Gres=gpu:1
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

# Waits up to $1 seconds for a command to succeed.
await() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        if ((SECONDS > deadline)); then
            echo "error: timed out waiting for: ${*:2}" >&2
            tail -n 20 "$scratch"/*.log >&2
            exit 1
        fi
        sleep 1
    done
}
node_is_idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

mungekey --create --keyfile "$scratch/munge.key"
munged --foreground --force --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" &>"$scratch/munged.log" &
daemons+=($!)
await 20 test -S "$scratch/munge.socket"
slurmctld -D &>"$scratch/slurmctld.log" &
daemons+=($!)
slurmd -D &>"$scratch/slurmd.log" &
daemons+=($!)
await 60 node_is_idle

grid=(--snr -5:2.5:5 --k 1:1:30)
scripts/slurm-submit.sh 3 "$scratch/a grid" "${grid[@]}" --device gpu
"$DDQ_GPU" sweep "${grid[@]}" --device gpu --quiet --out "$scratch/whole" >/dev/null
await 300 queue_is_empty
tail -n 2 "$scratch/a grid"/logs/*.log
cmp "$scratch/a grid/results.csv" "$scratch/whole/results.csv"
echo "three shards on Slurm, merged, equal the unsharded run"
