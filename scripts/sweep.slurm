#!/bin/sh
# A sweep as a SLURM job array. The arguments are those of `mlopt sweep`, and the array has a task
# for each line that `mlopt sweep ... --dry-run` prints, counted from 0:
#   sbatch --array=0-5 scripts/sweep.slurm configs/gerda_weekly.yaml \
#       --vary model.infectivity=0.15,0.175,0.2 --seeds 2
# Submit it again to finish what ran out of time; finished jobs are skipped.
#SBATCH --job-name=mlopt-sweep
#SBATCH --cpus-per-task=4
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
set -eu
# SLURM runs a copy of this file, so the checkout is found from where it was submitted.
mlopt=${MLOPT:-$(command -v mlopt || echo scripts/mlopt)}
exec "$mlopt" sweep "$@" --index "${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}"
