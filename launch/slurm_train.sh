#!/usr/bin/env bash
# Trains one run on several GPUs and nodes. Install with `pip install ".[cuda]"` first.
#   sbatch launch/slurm_train.sh --config=timedepth --workdir=runs/a --config.train.batch_size=1024
# JAX gives each task one GPU, so keep tasks and GPUs per node equal. Do not use --gpus-per-task,
# which would hide the other GPUs' numbers from it. Submit the same line again to resume.
#SBATCH --job-name=emgjax
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

srun --kill-on-bad-exit=1 "${PYTHON:-python}" -m emgjax.train --distributed "$@"
