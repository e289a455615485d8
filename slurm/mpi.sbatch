#!/bin/bash
# One MPI run over several nodes. If the time runs out, submit it again: it resumes.
#   sbatch slurm/mpi.sbatch JOB STORE
#SBATCH --job-name=mpisim
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@60
set -eu

# Load your MPI module and activate your environment here. Open MPI needs --mpi=pmix.
srun --mpi=pmi2 --kill-on-bad-exit=1 mpisim run "${1:?give a job file}" -o "${2:?give a store}"
