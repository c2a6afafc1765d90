"""The statistics of one comparison."""
