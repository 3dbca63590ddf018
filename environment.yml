# R, its forecast package and the Python libraries from conda-forge:
#   conda env create --file environment.yml && conda activate pyforecast-stack
name: pyforecast-stack
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15
  - r-base>=4.2
  - r-forecast>=8.20
  - r-glmnet
  - r-reticulate
  - cloudpickle>=3.0
  - holidays>=0.50
  - jax>=0.4.35
  - jinja2>=3.1
  - lightgbm>=4.4
  - llvmlite>=0.44
  - matplotlib-base>=3.10
  - numba>=0.61
  - numpy>=1.26.4
  - optax>=0.2.3
  - optuna>=4.0
  - pandas>=2.2
  - pyarrow>=15
  - python-calamine>=0.3
  - python-dateutil>=2.8.2
  - rdata>=0.11
  - rich>=13
  - scikit-learn>=1.5
  - scipy>=1.12
  - skops>=0.11
  - threadpoolctl>=3.1
  - typer>=0.16
  - xlsxwriter>=3.1
  # pip builds rpy2 against the R above, and adds the few packages that need its own releases.
  - c-compiler
  - cffi
  - pip
  - pip:
      - .[r]
