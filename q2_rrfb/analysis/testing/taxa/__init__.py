"""Single taxa of a comparison: which are tested, their fold changes, and their shares."""
