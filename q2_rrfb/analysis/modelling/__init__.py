"""One model for a table: its fit, its checks and its log scores."""
