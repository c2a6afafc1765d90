# From a clone: conda env create -n q2-rrfb -f environment-files/q2-rrfb-rachis-qiime2-2026.10.yml
channels:
  - https://packages.qiime2.org/qiime2/2026.10/qiime2/released
  - conda-forge
  - bioconda
dependencies:
  - rachis-qiime2
  - jax >=0.4.38
  - pip
  - pip:
      # Relative to this file. The QIIME 2 Library needs the repository's public git URL here.
      - ..
