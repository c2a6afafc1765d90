"""Statistics of a whole table, for the permutation driver, and effect sizes."""
