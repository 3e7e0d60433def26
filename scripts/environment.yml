# The native programs and libraries under Firedrake. Its Python packages come from PyPI.
name: visco_fd
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  # PETSc must have the version of petsc4py in versions.txt.
  - petsc=3.26.0=real*
  - mumps-mpi=5.8.2
  - openmpi=5.0.11
  - hdf5=2.2.0=mpi_openmpi*
  - libopenblas=0.3.34
  # From GCC 15 on, PyOP2 compiles its kernels with -O2 in place of -O3.
  - gcc=14
  - gxx=14
  - gfortran=14
  - cmake=4.4
  - ninja=1.13
  - pkg-config=0.29
  # Gmsh's module links against these.
  - libgl=1.7
  - libglu=9.0
  - xorg-libxcursor=1.2
  - xorg-libxft=2.3
  - xorg-libxinerama=1.1
