"""Outcome families, their quantities, and the comparison of two groups."""
