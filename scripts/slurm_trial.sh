#!/usr/bin/env bash
# Run a tiny study through a private single-node Slurm, and check that it equals a local run.
#
#   sudo scripts/slurm_trial.sh [path/to/sddtorch]
#
# It installs nothing and reads no system Slurm config. The daemons live in a network namespace that has
# only a loopback device, keep their files in a temporary folder, and are stopped by pid at the end.
set -euo pipefail

fail() { echo "slurm_trial: $*" >&2; exit 1; }

PATH=$PATH:/usr/sbin:/sbin
sddtorch=$(realpath "${1:-$(dirname "$0")/../.venv/bin/sddtorch}")
[[ -x $sddtorch ]] || fail "$sddtorch is missing. Run make install."
[[ $EUID == 0 ]] || fail "slurmd and the namespace need root."
for tool in munged mungekey slurmctld slurmd sbatch sinfo ip ss unshare; do
    command -v $tool >/dev/null || fail "$tool is missing. On Debian: apt-get install slurm-wlm munge iproute2"
done
[[ ${SLURM_TRIAL_PID:-} == "$$" ]] || SLURM_TRIAL_PID=$$ exec unshare --net --uts bash "$0" "$sddtorch"

# Slurm binds to the address of the host's name. Its resolver needs an address besides 127.0.0.1.
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo

work=$(mktemp -d)
daemons=()
finish() {
    local status=$?
    if ((${#daemons[@]} == 3)); then
        timeout 10 scancel --user root 2>/dev/null || true
        for _ in {1..20}; do [[ -n $(timeout 5 squeue --noheader 2>/dev/null) ]] && sleep 1 || break; done
    fi
    for pid in "${daemons[@]}"; do
        kill "$pid" 2>/dev/null && wait "$pid" || true
    done
    if ((status)); then echo "slurm_trial: failed. The logs are in $work." >&2; else rm -rf "$work"; fi
}
trap finish EXIT
start() { "$@" >"$work/$1.log" 2>&1 & daemons=($! "${daemons[@]}"); }
await() {
    for _ in {1..60}; do "$@" && return; sleep 0.5; done
    fail "gave up waiting for: $*"
}

chmod 755 "$work"
mkdir "$work/state" "$work/spool"
export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<EOF
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=trial Nodes=localhost Default=YES State=UP
EOF

mungekey --create --keyfile "$work/munge.key"
start munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munged.pid" --seed-file "$work/munged.seed"
await test -S "$work/munge.socket"
start slurmctld -D
start slurmd -D -N localhost
idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }
await idle

listening=$(ss --no-header --listening --tcp --udp --numeric | awk '{print $5}')
echo "$(sinfo --version) listens on:" $listening
[[ -n $listening ]] && ! grep -qv '^127\.' <<<"$listening" || fail "a daemon is not bound to loopback alone."

grid=(training=quick days=50 env=uniform env.orders=40 env.vehicles=1 env.penalty=2 belief=stochastic
    'policy=[fix,dist,opt,opt_basis]' report=false)
cluster=(launcher=slurm slurm.tasks=2 slurm.cpus=2 slurm.minutes=10)
jobs_seen() { scontrol --oneliner show jobs | grep -c JobName=sddtorch-study; }

"$sddtorch" study "${grid[@]}" jobs=1 out="$work/local" >/dev/null
"$sddtorch" study "${grid[@]}" "${cluster[@]}" out="$work/cluster" >/dev/null
cat "$work/cluster/results.csv"
cmp "$work/local/results.csv" "$work/cluster/results.csv"
[[ $(jobs_seen) == 2 ]] || fail "Slurm did not run two tasks."
echo "ok: two Slurm tasks gave the results of a local run, byte for byte"

"$sddtorch" study "${grid[@]}" "${cluster[@]}" out="$work/cluster" >/dev/null
[[ $(jobs_seen) == 2 ]] || fail "a finished study submitted more tasks."
echo "ok: a finished study submits nothing"

refused() { ! "$sddtorch" study "${grid[@]}" "${cluster[@]}" "$@" >"$work/refused.log" 2>&1; }
refused slurm.partition=none out="$work/refused" && grep -q "Slurm refused" "$work/refused.log" ||
    fail "an unknown partition was not reported."
echo "ok: an unknown partition is reported"

# Held tasks never start, which leaves time to cancel them from outside, and to stop the study.
held=(slurm.options.hold=true)
queued() { [[ -n $(squeue --noheader --states PENDING) ]]; }
refused "${held[@]}" out="$work/lost" &
study=$!
await queued
scancel --name sddtorch-study
wait $study && grep -q "4 of the cells failed" "$work/refused.log" || fail "lost tasks were not reported."
echo "ok: the cells of cancelled tasks are reported as failed"

"$sddtorch" study "${grid[@]}" "${cluster[@]}" "${held[@]}" out="$work/stopped" >/dev/null 2>&1 &
study=$!
await queued
sleep 1
kill $study
wait $study || true
! queued || fail "a stopped study left its tasks in the queue."
echo "ok: stopping the study cancels its tasks"
