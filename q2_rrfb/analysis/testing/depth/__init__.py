"""All that a comparison knows and does about sequencing depth."""
