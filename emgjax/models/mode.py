"""How one call of a network behaves."""

import dataclasses

import jax


@dataclasses.dataclass(frozen=True)
class Mode:
    """The default is evaluation in float32.

    Attributes:
        batch_statistics: Normalise with this batch's statistics, and store them.
        key: Turns dropout on.
        axis: The name of the device axis over which the batch is divided.
        precision: The type of the operands of matrix products. Sums stay in float32.
    """

    batch_statistics: bool = False
    key: jax.Array | None = None
    axis: str | None = None
    precision: str = "float32"

    def fork(self, number: int | jax.Array) -> "Mode":
        """The same mode with an independent key."""
        return self if self.key is None else dataclasses.replace(self, key=jax.random.fold_in(self.key, number))


EVALUATE = Mode()
