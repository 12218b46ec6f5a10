#!/usr/bin/env bash
# Installs ptopk from a wheel, an sdist and a git URL, each into a clean environment outside the
# checkout and with the run-time dependencies only, and runs the main job there.
set -euo pipefail

checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$PYTHON" -m build --outdir "$scratch/dist" "$checkout" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
cd "$scratch"
printf 'name,score,prob\nAidan,65,0.3\nBob,55,0.9\nChris,45,0.4\n' >people.csv

for package in dist/*.whl dist/*.tar.gz "git+file://$checkout"; do
    "$PYTHON" -m venv --clear clean
    clean/bin/pip install --quiet --disable-pip-version-check "$package"
    clean/bin/ptopk people.csv -k 2 --all -o answer.parquet
    diff <(clean/bin/ptopk -k 2 --all -c name,topk_prob <answer.parquet) - <<<$'name,topk_prob\nBob,0.9\nAidan,0.3\nChris,0.292'
    clean/bin/python -m ptopk people.csv -f table | grep '█' >/dev/null
    test -f clean/lib/python*/site-packages/ptopk/py.typed
    # No extra came along, and asking for one says how to get it.
    grep -qF '.[plot]' <<<"$(clean/bin/ptopk people.csv --plot chart.png 2>&1)"
    grep -qF '.[dask]' <<<"$(clean/bin/ptopk people.csv --scheduler 127.0.0.1:1 2>&1)"
    grep -qF '.[excel]' <<<"$(clean/bin/ptopk people.csv -o people.xlsx 2>&1)"
    echo "installs and runs: ${package##*/}"
done
