#!/usr/bin/env bash
# Builds Firedrake into PREFIX/venv on Debian 12, with apt and pip alone.
# Run it again after an interruption: it skips the stages that finished.
set -euo pipefail

if ! command -v dpkg-query >/dev/null; then
  echo "This build needs Debian's apt. Put micromamba, mamba or conda on the PATH, and run again." >&2
  exit 1
fi
scripts=$(dirname "$(realpath "$0")")
source "$scripts/stages.sh"
source "$scripts/python-stack.sh"
stages=6

missing=()
need() {
  for package; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] ||
      missing+=("$package")
  done
}
need build-essential gfortran flex bison cmake ninja-build pkg-config patchelf \
  python3 python3-dev python3-venv libopenmpi-dev openmpi-bin libopenblas-dev \
  libhdf5-openmpi-dev libmumps-ptscotch-dev libmumps-dev libscalapack-openmpi-dev \
  libptscotch-dev libmetis-dev libsuitesparse-dev libhwloc-dev zlib1g-dev libspatialindex-dev
# Gmsh's module links against these. Only tests use it, so they alone are no reason for sudo.
if [ ${#missing[@]} -gt 0 ] || [ "$(id -u)" -eq 0 ]; then
  need libgl1 libglu1-mesa libxcursor1 libxft2 libxinerama1
fi

# The lock is closed here, since a service that apt starts would hold it for ever.
system_packages() {
  "${as_root[@]}" dpkg --configure -a
  "${as_root[@]}" apt-get update
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y "${missing[@]}"
} 9>&-

hdf5() { echo "/usr/lib/$(gcc -dumpmachine)/hdf5/openmpi"; }
libraries() { local IFS=,; set -- "${@/#/lib}"; echo "[${*/%/.so}]"; }

petsc() {
  local options=(
    --with-fortran-bindings=0 --with-x=0 "--with-make-np=$(nproc)"
    --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
    "--with-hdf5-dir=$(hdf5)" --with-zlib --with-mumps --with-metis
    --with-scalapack-lib=-lscalapack-openmpi
    --with-ptscotch-include=/usr/include/scotch
    "--with-ptscotch-lib=$(libraries ptesmumps ptscotch ptscotcherr esmumps scotch scotcherr)"
    --with-suitesparse-include=/usr/include/suitesparse
    "--with-suitesparse-lib=$(libraries spqr umfpack klu cholmod btf ccolamd colamd camd amd \
      suitesparseconfig)"
  )
  PETSC_CONFIGURE_OPTIONS="${options[*]}" "${pip[@]}" install -v "${compiled[@]}" petsc
}

firedrake() {
  firedrake_libraries
  firedrake_wheel
  install_firedrake_wheel
}

if [ ${#missing[@]} -gt 0 ]; then
  as_root=()
  if [ "$(id -u)" -ne 0 ]; then
    echo "Using sudo to install: ${missing[*]}"
    sudo -v || { echo "Ask an administrator to install these, then run again." >&2; exit 1; }
    as_root=(sudo)
  fi
  rm -f "$prefix/finished/system_packages"
  stage 1 system_packages "Debian packages"
fi
# A virtual environment keeps its packages in a folder that is named after Python's version.
usable='import os, sys, sysconfig; sys.exit(not os.path.isdir(sysconfig.get_path("purelib")))'
if [ -e "$prefix/venv/pyvenv.cfg" ] && ! "$prefix/venv/bin/python" -I -c "$usable" 2>/dev/null; then
  echo "The system's Python has changed since the build in $prefix, so it is built again."
  rm -f "$prefix"/finished/*
fi
[ -x "$prefix/venv/bin/python" ] || rm -f "$prefix"/finished/*
stage 2 python_environment "Python environment"
PATH=$prefix/venv/bin:$PATH
stage 3 petsc "PETSc (about 7 minutes)"
stage 4 petsc4py "petsc4py (about 5 minutes)"
stage 5 parallel_h5py "mpi4py and h5py (about 3 minutes)"
stage 6 firedrake "Firedrake (about 2 minutes)"
echo "Firedrake is in $prefix/venv"
