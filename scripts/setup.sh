#!/usr/bin/env bash
# Makes .venv: this checkout, laid over the active Firedrake or else over a cached build.
set -euo pipefail
cd "$(dirname "$(realpath "$0")")/.."

cache=${VISCO_FD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/visco_fd}
probe='import importlib.util as u, sys; print(sys.executable if u.find_spec("firedrake") else "")'
base=$(python3 -c "$probe" 2>/dev/null || true)
if [ "$(dirname "$(command -v python3)")" -ef .venv/bin ]; then
  base=$(cat .venv/base 2>/dev/null || true)  # Our own .venv is active: keep what lies under it.
fi
debian=$cache/$(sed -n 's/^firedrake==/firedrake-/p' scripts/versions.txt)
conda=$debian-conda

# The build to use, or none if the user has a Firedrake of their own.
prefix=
if [ -n "$base" ]; then
  for ours in "$debian" "$conda"; do
    if [ "$(dirname "$base")" -ef "$ours/venv/bin" ]; then
      prefix=$ours
    fi
  done
elif [ -e "$debian/finished/firedrake" ]; then
  prefix=$debian
elif [ -e "$conda/finished/firedrake" ] || [ -n "$(type -P micromamba mamba conda)" ]; then
  prefix=$conda
else
  prefix=$debian
  echo "There is a faster way, with no root: put micromamba, mamba or conda on the PATH."
fi

if [ -n "$prefix" ]; then
  build=scripts/install-firedrake.sh
  if [ "$prefix" = "$conda" ]; then
    build=scripts/install-conda.sh
  fi
  # In the background, so that a signal to this script reaches the build at once.
  "$build" "$prefix" &
  trap 'kill $! 2>/dev/null; exit 130' HUP INT TERM
  wait $!
  trap - HUP INT TERM
  base=$prefix/venv/bin/python
  unset PETSC_DIR PETSC_ARCH PYTHONPATH
  tools=$base  # Shared, so that the next clone has nothing to download.
else
  "$base" -B scripts/layer.py --check || {
    echo "Activate a Firedrake that will do, or none: then make setup builds one." >&2
    exit 1
  }
  echo "Using the active Firedrake of $base"
  tools=.venv/bin/python  # The user's environment stays as it is.
fi

python=$("$base" -V)
stamp=$({ echo "$base $python $PWD"; cat setup.cfg pyproject.toml scripts/*.*; } | cksum)
if [ "$stamp" = "$(cat .venv/stamp 2>/dev/null)" ] && .venv/bin/python -c 'import pytest'; then
  exit 0
fi

echo "Setting up .venv"
rm -f .venv/stamp
[ "$(cat .venv/base .venv/python 2>/dev/null)" = "$base"$'\n'"$python" ] || rm -rf .venv
"$base" -m venv --without-pip .venv
echo "$base" >.venv/base
echo "$python" >.venv/python
"$base" scripts/layer.py .venv "$cache/kernels" >.venv/requirements.txt
if [ "$tools" = "$base" ]; then
  cp scripts/versions.txt .venv/versions.txt
else
  # Pin only what that environment lacks, so that its NumPy and its builds are never shadowed.
  "$base" scripts/layer.py --missing scripts/versions.txt >.venv/versions.txt
  "$tools" -m pip --version >/dev/null 2>&1 || "$tools" -m ensurepip >/dev/null
fi
"$tools" -m pip install -q -c .venv/versions.txt -r .venv/requirements.txt
.venv/bin/python -m pip install --no-deps --no-build-isolation -e . >.venv/pip.log 2>&1 ||
  { cat .venv/pip.log >&2; exit 1; }
echo "$stamp" >.venv/stamp
