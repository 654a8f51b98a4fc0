#!/bin/sh
# A sweep in plain shell: scripts/sweep.sh CONFIG KEY VALUE...
#   scripts/sweep.sh configs/habm_weekly.yaml model.immunity_loss 0 0.2 0.5
# Run it again after a kill: it resumes what has begun. `mlopt sweep` does this side by side.
set -eu
[ $# -ge 3 ] || { echo "usage: $0 CONFIG KEY VALUE..." >&2; exit 2; }
mlopt=${MLOPT:-$(command -v mlopt || echo "$(dirname "$0")/mlopt")}
config=$1 key=$2
shift 2
folder=${OUT:-runs/$(basename "$config" .yaml)-$key}

for value; do
    "$mlopt" check "$config" --set "$key=$value" >/dev/null
done

status=0
for value; do
    run=$folder/$(printf %s "$value" | sed 's/%/%25/g; s|/|%2F|g; s/^\./%2E/')
    if [ -e "$run/run.h5" ]; then
        "$mlopt" resume "$run" >/dev/null || status=1
    else
        "$mlopt" optimize "$config" --set "$key=$value" --out "$run" >/dev/null || status=1
    fi
done
"$mlopt" list "$folder"
exit $status
