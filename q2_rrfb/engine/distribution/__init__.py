"""The RRFB law: its normaliser, moments, density and samplers."""
