#!/usr/bin/env bash
# Trains on an existing Cloud TPU VM or slice, whose workers have Python 3.11 or later.
#   TPU_NAME=my-tpu ZONE=europe-west4-b REPOSITORY=https://... launch/tpu.sh --config=timedepth --workdir=runs/a
# Every worker needs the data at the same path. The run folder is written by JAX's process 0.
set -euo pipefail
: "${TPU_NAME:?}" "${ZONE:?}" "${REPOSITORY:?the git address of emgjax}"

on_every_worker() {
  gcloud compute tpus tpu-vm ssh "$TPU_NAME" --zone="$ZONE" --worker=all --command="$1"
}
requirement=$(printf %q "emgjax[tpu] @ git+$REPOSITORY")
on_every_worker "${PYTHON:-python3} -m venv emgjax-env && emgjax-env/bin/pip install --quiet $requirement"
on_every_worker "emgjax-env/bin/python -m emgjax.train --distributed $(printf '%q ' "$@")"
