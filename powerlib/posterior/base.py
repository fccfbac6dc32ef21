"""What a criterion may ask of a posterior."""

from typing import Protocol

from powerlib.numerics.arrays import Array


class Posterior(Protocol):
    """Many posteriors of theta at once. Bounds are on the unbounded scale, and may be infinite."""

    def below(self, bound: float) -> Array:
        """P(theta < bound | data)."""

    def above(self, bound: float) -> Array:
        """P(theta > bound | data)."""
