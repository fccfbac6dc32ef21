"""How the data will arise: fixed values, or draws from a design prior."""

from dataclasses import dataclass

import numpy as np

from powerlib.models.comparison import Interval, Model
from powerlib.numerics.arrays import Array
from powerlib.numerics.streams import Stream, Uniforms, generator
from powerlib.priors.distributions import Distribution, Mixture

Value = float | Distribution | Mixture
# Each group's parameters on the working scale: (d, m), or (d, 1) if the group is fixed.
Truth = tuple[Array, Array]

SMALLEST_KEPT_SHARE = 0.001
_BATCH = 2**15


@dataclass(frozen=True)
class Design:
    """Natural-scale values or distributions for each group, in the family's order."""

    groups: tuple[tuple[Value, ...], tuple[Value, ...]]
    within: Interval | None = None

    @property
    def uncertain(self) -> int:
        """The number of values that are distributions."""
        return sum(not isinstance(value, float) for group in self.groups for value in group)

    def _candidates(self, model: Model, uniforms: Array) -> Truth:
        rows = iter(uniforms)
        first, second = (
            np.array(
                np.broadcast_arrays(
                    *(
                        support.link(np.array([value]))
                        if isinstance(value, float)
                        else value.draw(next(rows), support)
                        for value, support in zip(
                            group, model.family.parameters.values(), strict=True
                        )
                    )
                )
            )
            for group in self.groups
        )
        return first, second

    def draw(self, model: Model, count: int, rng: np.random.Generator) -> Truth:
        """`count` quasi-random draws, kept by rejection if the design has `within`."""
        if not self.uncertain:
            return self._candidates(model, np.empty((0, 1)))
        points = Uniforms(self.uncertain, rng)
        if self.within is None:
            return self._candidates(model, points.take(count))
        kept: list[Truth] = []
        found = 0
        while found < count:
            truth = self._candidates(model, points.take(min(4 * count, _BATCH)))
            inside = np.flatnonzero(self.within.contains(model.contrast(*truth)))[: count - found]
            kept.append(select(truth, inside))
            found += len(inside)
        return self.join(kept)

    def join(self, parts: list[Truth]) -> Truth:
        """Concatenate draws, keeping a fixed group as one column."""
        first, second = (
            parts[0][index]
            if all(isinstance(value, float) for value in group)
            else np.hstack([part[index] for part in parts])
            for index, group in enumerate(self.groups)
        )
        return first, second

    def kept_share(self, model: Model) -> float:
        """The share of draws that `within` keeps."""
        if self.within is None:
            return 1.0
        truth = Design(self.groups).draw(model, _BATCH, generator(0, Stream.DESIGN))
        return float(self.within.contains(model.contrast(*truth)).mean())


def select(truth: Truth, index: Array | slice) -> Truth:
    """Some of the draws; a fixed group stays as it is."""
    first, second = (eta if eta.shape[1] == 1 else eta[:, index] for eta in truth)
    return first, second
