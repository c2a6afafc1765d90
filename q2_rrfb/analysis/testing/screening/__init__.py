"""The omnibus on every metadata column."""
