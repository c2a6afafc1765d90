"""Labelled data: choosing taxa, the study design, running tests, result tables."""
