"""Which taxa changed, and by how much."""
