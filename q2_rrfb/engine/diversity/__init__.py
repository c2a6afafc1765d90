"""Diversity within samples, and the distances between them that a tree gives."""
