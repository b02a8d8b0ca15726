"""The time-depth network of Olsson (2018): 24 frames as the planes of one image."""

from emgjax.config import preset_config


def get_config(preset="simulated"):
    config = preset_config(preset)
    config.window.length_samples = 24
    config.window.hop_samples = 12
    config.input.scale = "rectified"
    config.train.steps = 1500

    if preset == "kanoga":  # At 200 Hz, a window of 250 ms every 50 ms.
        config.window.length_samples = 50
        config.window.hop_samples = 10
        config.train.steps = 6000
    return config
