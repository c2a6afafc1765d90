"""Designs, their arrangements, and the statistics and effects computed on them."""
