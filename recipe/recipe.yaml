package:
  name: q2-rrfb
  version: 2026.12.3

source:
  path: ..

build:
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation

requirements:
  host:
    - python >=3.10
    - pip
    - setuptools >=77
  run:
    - python >=3.10
    - jax >=0.4.38
    - jinja2 >=3.0
    - matplotlib-base >=3.6
    - numpy >=1.24
    - pandas >=1.5
    - scipy >=1.10
    - threadpoolctl >=3.0
    - qiime2 >=2024.10
    - q2-types >=2024.10

tests:
  - python:
      imports:
        - q2_rrfb
        - q2_rrfb.plugin_setup
  - script:
      - python -m q2_rrfb.demo

about:
  license: BSD-3-Clause
  license_file: LICENSE
  summary: QIIME 2 plugin for the rectified and renormalized Fisher-Bingham model and its score test
