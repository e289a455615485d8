#!/bin/bash
# Check and plot a store once its array has finished.
#   array=$(sbatch --parsable slurm/array.sbatch JOB STORE)
#   sbatch --dependency=afterok:$array slurm/analysis.sbatch STORE
#SBATCH --job-name=mpisim-analysis
#SBATCH --ntasks=1
#SBATCH --time=00:30:00
set -eu

# Activate your environment here. Analysis needs no MPI.
store=${1:?give a store}
mpisim status "$store" --verify
mpisim plot "$store" -o "${store%.zarr}.png"
