"""What a network must fit."""

import dataclasses

from emgjax.data.layout import Layout


@dataclasses.dataclass(frozen=True)
class Shapes:
    """Windows (batch, depth, columns) go in, and logits (batch, outputs) come out.

    Attributes:
        layout: Where the electrodes sit.
        depth: Samples in a window, or with `input.features` its rows of features.
        columns: Channels, or values in a row of features.
        outputs: Classes or labels.
    """

    layout: Layout
    depth: int
    columns: int
    outputs: int
