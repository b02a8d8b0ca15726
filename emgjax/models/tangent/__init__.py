"""The recommended model: Gaussian classes and a small network, on covariances."""

from emgjax.models.tangent.net import TangentNet

__all__ = ["TangentNet"]
