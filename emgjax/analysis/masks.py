"""Choices of electrodes to compare with those that contribute most."""

import numpy as np

from emgjax.data.layout import Layout


def random_electrodes(layout: Layout, count: int, seed: int) -> tuple[int, ...]:
    return tuple(sorted(np.random.default_rng(seed).choice(layout.channels, count, replace=False).tolist()))


def even_electrodes(layout: Layout, count: int) -> tuple[int, ...]:
    """Channels spread over the layout. Each next one is where those before it leave the largest gap."""
    cells = layout.cells
    if len(cells) == 1:
        present = cells[cells >= 0]
        return tuple(sorted(present[((np.arange(count) + 0.5) * len(present) / count).astype(int)].tolist()))
    places = np.argwhere(cells >= 0)
    apart = abs(places[:, None] - places[None])
    if layout.wraps:
        apart[..., 1] = np.minimum(apart[..., 1], cells.shape[1] - apart[..., 1])
    distance = np.linalg.norm(apart, axis=-1)
    chosen = [int(distance.sum(1).argmin())]
    while len(chosen) < count:
        # The sum settles ties in favour of the emptier neighbourhood.
        crowding = (1 / np.maximum(distance[chosen], 0.5) ** 2).sum(0)
        chosen.append(int((distance[chosen].min(0) - 1e-3 * crowding).argmax()))
    return tuple(sorted(cells[cells >= 0][chosen].tolist()))
