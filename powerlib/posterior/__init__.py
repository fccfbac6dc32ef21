"""Posteriors of theta: normal approximations and true ones."""
