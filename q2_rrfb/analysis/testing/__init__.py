"""Comparisons: their designs, the battery of tests, and the taxa that moved."""
