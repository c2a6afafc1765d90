"""Results in, HTML and figures out. Nothing here computes a statistic."""
