"""The geometry of a sliding window, as in a convolution or in pooling."""

from collections.abc import Sequence
from typing import NamedTuple


class Axis(NamedTuple):
    """One spatial axis. Tap k of output o reads position o * stride + k * dilation - padding.

    Attributes:
        inputs: The length of the input.
        outputs: The length of the output.
        taps: The length of the window.
        padding: The number of positions before the first input. It may be negative.
        stride: The distance between the windows of two outputs.
        dilation: The distance between two taps.
        input_dilation: The distance between two inputs, as in a transposed convolution.
        wraps: Whether the padding is circular. Only our own layers use this.
    """

    inputs: int = 1
    outputs: int = 1
    taps: int = 1
    padding: int = 0
    stride: int = 1
    dilation: int = 1
    input_dilation: int = 1
    wraps: bool = False

    @property
    def pad_widths(self) -> tuple[int, int, int]:
        """The zeros before, after and between the inputs that give just the positions read."""
        length = (self.outputs - 1) * self.stride + (self.taps - 1) * self.dilation + 1
        dilated = (self.inputs - 1) * self.input_dilation + 1
        return self.padding, length - dilated - self.padding, self.input_dilation - 1

    def with_taps_as_outputs(self) -> "Axis":
        """Returns the axis of the convolution that gives the gradient of this one's kernel."""
        return self._replace(
            outputs=self.taps, taps=self.outputs, stride=self.dilation, dilation=self.stride
        )


def is_depthwise(groups: int, planes: int, filters: int) -> bool:
    """Returns whether groups of so few `planes` and `filters` are too small for matrix products."""
    return groups > 1 and planes * filters <= 8


def as_options(axes: Sequence[Axis]) -> list[int]:
    """Returns a row axis and a column axis as the options of a native kernel."""
    return [int(field) for axis in axes for field in axis]
