"""QIIME 2 only: actions, semantic types, formats and usage examples."""
