#!/usr/bin/env bash
# Installs the lowest version that pyproject.toml allows of each dependency, and runs the quick tests. Needs uv.
# Arguments go to pytest in place of `-m quick`. LOWEST_ENV names a folder to keep the environment in.
set -euo pipefail
cd "$(dirname "$0")/.."
environment=${LOWEST_ENV:-$(mktemp -d)}
[ -n "${LOWEST_ENV:-}" ] || trap 'rm -rf "$environment"' EXIT
lowest=$environment/lowest.txt python=$environment/bin/python

uv venv --quiet --allow-existing --python 3.11 "$environment"
rm -f "$lowest"
uv pip compile --quiet --python "$python" --resolution lowest-direct --no-annotate --no-header \
  pyproject.toml --extra deep --extra cluster -o "$lowest" >/dev/null

# The resolver passes over a bound that cannot be met, and that bound would go untested.
"$python" - "$lowest" <<'PYTHON'
import re, sys, tomllib

def plain(name, version):
    return name.lower(), re.sub(r"(\.0)+$", "", version)

project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
chosen = dict(plain(*line.strip().split("==")) for line in open(sys.argv[1]))
bounds = [re.match(r"([\w-]+)>=([\d.]+)", own) for own in project["dependencies"] + extras["deep"] + extras["cluster"]]
unmet = [f"{name}>={chosen[name]}" for name, bound in (plain(*own.groups()) for own in bounds) if chosen[name] != bound]
sys.exit(f"These bounds cannot be had together with the rest. Raise them to: {', '.join(unmet)}" if unmet else 0)
PYTHON

uv pip install --quiet --python "$python" -r "$lowest" -r pyproject.toml --extra test --extra auth
NUMBA_CACHE_DIR=$environment/kernels "$python" -m pytest "${@:--mquick}"
