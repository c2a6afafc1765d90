"""Reading what the user gave: tables, lineages, metadata, depth and the choice of taxa."""
