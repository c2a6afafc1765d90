"""Estimating the law's parameters: E-steps, Newton, MCEM and the diagonal fit."""
