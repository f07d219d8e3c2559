#!/usr/bin/env bash
# Rewrites constraints.txt with uv. Pass --upgrade to move to newer versions.
# A lock file would record the registry's address; this form records none.
set -euo pipefail
cd "$(dirname "$0")/.."
uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
    --no-header --no-annotate --quiet --output-file constraints.txt "$@"
