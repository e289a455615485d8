#!/bin/bash
# An array of parts. To redo some of them, give sbatch their numbers, as in --array=1,3.
#   sbatch slurm/array.sbatch JOB STORE
#SBATCH --job-name=mpisim
#SBATCH --array=0-3
#SBATCH --ntasks=8
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@60
#SBATCH --open-mode=append
set -eu

# Keep this in step with --array above. Slurm's own count is wrong when only some tasks are sent.
parts=4

# Load your MPI module and activate your environment here. Open MPI needs --mpi=pmix.
srun --mpi=pmi2 --kill-on-bad-exit=1 \
  mpisim run "${1:?give a job file}" -o "${2:?give a store}" --part "$SLURM_ARRAY_TASK_ID/$parts"
