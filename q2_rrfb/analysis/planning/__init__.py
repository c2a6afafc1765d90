"""Simulated studies and their power."""
