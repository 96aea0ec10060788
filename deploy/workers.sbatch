#!/bin/bash
# sbatch workers.sbatch HOST:7433 STUDY ./simulate '{{gain}}'
#SBATCH --job-name=askde
#SBATCH --array=1-32
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@60
set -euo pipefail

server=$1 study=$2
shift 2
# With exec, the signal before the time limit reaches askde, which hands back its points.
exec askde work "$study" --server "$server" --token-file "$HOME/.askde-worker-token" \
  --workers "${SLURM_CPUS_PER_TASK:-1}" -- "$@"
