"""Designs, their arrangements, and the driver that turns a statistic into a p-value."""
