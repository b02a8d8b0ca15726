"""Where scripts written for the first release import `Ablation` from."""

from emgjax.ablation import Ablation

__all__ = ["Ablation"]
