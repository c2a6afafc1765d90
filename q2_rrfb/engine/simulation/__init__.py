"""Shifts that give a stated effect, and simulated studies."""
