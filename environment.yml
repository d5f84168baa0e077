# From the repository's root: micromamba create -f environment.yml   (or conda env create -f ...)
# pyproject.toml holds the one list of dependencies; pip installs them with the project.
name: simci
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - pip
  - pip:
      - -e .[lab]
