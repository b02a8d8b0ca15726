"""The models of `stock_models` in PyTorch, each taking windows (batch, n_times, n_channels).

PyTorch has its faster channels-last layout only for images, so a 1-D convolution here is a 2-D one
on an image of one row.
"""

from collections.abc import Callable

import torch
from torch import nn

WIDTH = 64


class Apply(nn.Module):
    def __init__(self, function: Callable[[torch.Tensor], torch.Tensor]):
        super().__init__()
        self.function = function

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.function(x)


def _conv(inputs: int, size: int, dilation: int = 1, groups: int = 1) -> nn.Conv2d:
    padding = 0, dilation * (size // 2)
    return nn.Conv2d(inputs, WIDTH, (1, size), 1, padding, (1, dilation), groups)


def _with_norm(conv: nn.Conv2d) -> list[nn.Module]:
    return [conv, nn.BatchNorm2d(conv.out_channels), nn.ReLU(True)]


def _over_time(classes: int, *layers: nn.Module) -> nn.Module:
    as_row = Apply(lambda x: x[:, None].permute(0, 3, 1, 2))
    output = nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(WIDTH, classes)
    return nn.Sequential(as_row, *layers, *output)


def dilated(depth: int, channels: int, classes: int) -> nn.Module:
    layers = []
    for inputs, dilation in zip((channels, WIDTH, WIDTH, WIDTH), (1, 2, 4, 8)):
        layers += _with_norm(_conv(inputs, 3, dilation))
    return _over_time(classes, *layers)


def image(depth: int, channels: int, classes: int) -> nn.Module:
    return nn.Sequential(
        Apply(lambda x: x.reshape(-1, depth, 16, 8).contiguous(memory_format=torch.channels_last)),
        *_with_norm(nn.Conv2d(depth, 32, 3, padding=1)),
        *_with_norm(nn.Conv2d(32, WIDTH, 3, padding=1)),
        nn.MaxPool2d(2),
        *_with_norm(nn.Conv2d(WIDTH, WIDTH, 3, padding=1)),
        Apply(lambda x: x.permute(0, 2, 3, 1).flatten(1)),
        nn.Linear(8 * 4 * WIDTH, classes),
    )


def lstm(depth: int, channels: int, classes: int) -> nn.Module:
    layer = nn.LSTM(channels, WIDTH, batch_first=True)
    return nn.Sequential(layer, Apply(lambda x: x[0].mean(1)), nn.Linear(WIDTH, classes))


def gru(depth: int, channels: int, classes: int) -> nn.Module:
    layer = nn.GRU(channels, WIDTH, batch_first=True)
    return nn.Sequential(layer, Apply(lambda x: x[0].mean(1)), nn.Linear(WIDTH, classes))


def transformer(depth: int, channels: int, classes: int) -> nn.Module:
    layers = [
        nn.TransformerEncoderLayer(WIDTH, 4, 2 * WIDTH, 0.0, batch_first=True, norm_first=True)
        for _ in range(2)
    ]
    output = Apply(lambda x: x.mean(1)), nn.Linear(WIDTH, classes)
    return nn.Sequential(nn.Linear(channels, WIDTH), *layers, *output)


def separable(depth: int, channels: int, classes: int) -> nn.Module:
    return _over_time(
        classes,
        *_with_norm(_conv(channels, 1)),
        _conv(WIDTH, 9, groups=WIDTH),
        *_with_norm(_conv(WIDTH, 1)),
        _conv(WIDTH, 5, groups=4),
    )


def hourglass(depth: int, channels: int, classes: int) -> nn.Module:
    halving = (1, 4), (1, 2), (0, 1)
    return _over_time(
        classes,
        _conv(channels, 7),
        nn.ReLU(True),
        nn.MaxPool2d((1, 3), (1, 2), (0, 1)),
        nn.Conv2d(WIDTH, WIDTH, *halving),
        nn.ReLU(True),
        nn.AvgPool2d((1, 2)),
        nn.ConvTranspose2d(WIDTH, WIDTH, *halving),
        nn.ReLU(True),
        nn.ConvTranspose2d(WIDTH, WIDTH, *halving),
    )
