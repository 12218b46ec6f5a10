#!/usr/bin/env bash
# Runs the given tests, or all, on exactly the lower bounds that pyproject.toml declares.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

grep -v '^requires' pyproject.toml | grep -oE '[a-z-]+>=[0-9.]+' | sed 's/>=/==/' | tee "$scratch/pins"
"$PYTHON" -m venv "$scratch/venv"
"$scratch/venv/bin/pip" install --quiet --disable-pip-version-check -c "$scratch/pins" -e '.[dev]'
PATH=$(dirname "$PYTHON"):$PATH bash tests/get_rclone.sh "$scratch/venv"
"$scratch/venv/bin/pytest" -q -n 2 "$@"
