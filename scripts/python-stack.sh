# shellcheck shell=bash
# The Python packages of Firedrake, built from PyPI into PREFIX/venv. It follows stages.sh.
# A build supplies MPI, HDF5 in `hdf5`, PETSc and the compilers.

pip=("${prefix:?}/venv/bin/python" -m pip)
# pip's wheel cache knows nothing of the libraries that a wheel was linked against.
compiled=(--no-cache-dir --no-deps --no-build-isolation)

# A copy, because pip splits this variable at spaces and the checkout's path may have some.
cp "${scripts:?}/versions.txt" "$prefix/versions.txt"
export PIP_CONSTRAINT=$prefix/versions.txt
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
unset PETSC_DIR PETSC_ARCH PYTHONPATH MAKEFLAGS MAKELEVEL

python_environment() {
  python3 -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed")'
  python3 -m venv --clear "$prefix/venv"
  "${pip[@]}" install --upgrade pip wheel setuptools cython numpy pkgconfig pybind11
}

petsc4py() { "${pip[@]}" install "${compiled[@]}" petsc4py; }

parallel_h5py() {
  "${pip[@]}" install mpi4py
  CC=mpicc HDF5_MPI=ON HDF5_DIR=$(hdf5) "${pip[@]}" install "${compiled[@]}" --no-binary h5py h5py
}

# What Firedrake's own build imports and links against.
firedrake_libraries() {
  "${pip[@]}" install --build-constraint "$PIP_CONSTRAINT" \
    petsctools rtree firedrake-rtree libsupermesh
}

# Firedrake links against our petsc4py, while its dependencies want isolated builds.
firedrake_wheel() {
  rm -rf "$prefix/wheels"
  "${pip[@]}" wheel "${compiled[@]}" --wheel-dir "$prefix/wheels" firedrake
}

install_firedrake_wheel() {
  "${pip[@]}" install "$prefix"/wheels/firedrake-*.whl
  OMP_NUM_THREADS=1 "$prefix/venv/bin/python" -c 'import firedrake; firedrake.UnitSquareMesh(1, 1)'
}
