"""The training settings of Olsson (2018), for the presets of its own datasets."""

from ml_collections import ConfigDict

from emgjax.config.fields import update

_COMMON = {"input.scale": "frame", "window.train_on_all": False, "train.steps": 0}


def single_label_training(config: ConfigDict, epochs: int) -> ConfigDict:
    """Section 3.5: SGD with momentum, and a rate that drops every ten epochs."""
    fields = {
        "train.optimizer": "momentum",
        "train.learning_rate": 0.1,
        "train.schedule": "steps",
        "train.l2": 1e-4,
        "train.batch_size": 1000,
        "train.epochs": epochs,
    }
    return update(config, _COMMON | fields)


def multi_label_training(config: ConfigDict, epochs: int, batch_size: int) -> ConfigDict:
    """Section 3.6: Adam, with early stopping."""
    fields = {
        "train.optimizer": "adam",
        "train.learning_rate": 0.03,
        "train.schedule": "constant",
        "train.l2": 0.0065 / batch_size,
        "train.batch_size": batch_size,
        "train.epochs": epochs,
        "train.validate_every_epochs": 2,
        "train.patience": 5,
    }
    return update(config, _COMMON | fields)
