"""Where decoded actions would take the joints."""

import numpy as np
from matplotlib.figure import Figure

from emgjax.data.labels import runs_of
from emgjax.decoding.decoder import Decoder
from emgjax.report import figures
from emgjax.signal.kinematics import positions_from

_RANGES_A_SECOND, _SHOWN = 0.5, 10


def position_figure(decoder: Decoder, saved: dict[str, np.ndarray]) -> Figure:
    """A spread of test trials, end to end. Each starts at the glove's position, and moves at a fixed speed."""
    hop_s, actions = decoder.frontend.hop / decoder.frontend.rate_hz, decoder.task.decide(saved["scores"])
    trials = runs_of(saved["trials"])
    title = figures.titled(f"Decoded actions at {_RANGES_A_SECOND} ranges a second, against the glove", decoder.caveats)
    figure, panels = figures.canvas(title, 10, 1 + 1.1 * actions.shape[1], rows=actions.shape[1])
    shown = 0
    for start, stop in trials[:: -(-len(trials) // _SHOWN)]:
        angles, times = saved["angles"][start:stop], hop_s * np.arange(shown, shown + stop - start)
        positions = positions_from(actions[start:stop], _RANGES_A_SECOND * hop_s, angles[0].clip(0, 1))
        for axes, glove, decoded in zip(panels, angles.T, positions.T):
            drawn = axes.plot(times, glove, "0.55", times, decoded, "C0")
            axes.axvline(times[0], color="0.85", linewidth=0.8)
        shown += stop - start
    for axes, name in zip(panels, decoder.task.names):
        axes.set(ylabel=figures.literal(name), ylim=(-0.05, 1.05), xlim=(0, hop_s * shown))
        axes.tick_params(labelbottom=axes is panels[-1])
    panels[-1].set_xlabel("test trials, end to end (s)")
    figure.legend(drawn, ["glove", "decoded"], loc="outside lower right", ncols=2)
    return figure
