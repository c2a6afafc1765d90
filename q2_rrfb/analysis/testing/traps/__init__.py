"""Signs that a result is not biology. Each check is a file, listed in `checks.py`."""
