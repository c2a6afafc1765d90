"""Sequencing depth: recovering it, matching it, and the floor of a denoised table."""
