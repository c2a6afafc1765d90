"""The public Python names. Only this layer joins analysis to report."""
