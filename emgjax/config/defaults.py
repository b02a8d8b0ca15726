"""Every config field, with its default. docs/configuration.md explains them."""

from typing import Any

from ml_collections import ConfigDict

from emgjax.config.settings import DataSettings, config_fields


def _section(**fields: Any) -> ConfigDict:
    # `resolve` checks types instead, and accepts `subjects = 3` as well as `subjects = "1,2"`.
    return ConfigDict(fields, type_safe=False, convert_dict=False)


def _selector() -> ConfigDict:
    return _section(subject="", day="", position="", repetition="")


def default_config() -> ConfigDict:
    """A locked config: setting a field that does not exist is an error."""
    return _section(
        seed=0,
        data=_section(**config_fields(DataSettings())),
        simulator=_section(seed=0, movements=65, hold_s=1.5, noise_mv=0.02),
        split=_section(
            train=_selector(),
            validation=_selector(),
            test=_selector(),
            leave_out="",
            pool_subjects=False,
            leaky=False,
        ),
        filter=_section(low_hz=20.0, high_hz=0.0, order=4, notch_width_hz=4.0, notch_order=2),
        window=_section(length_ms=0.0, hop_ms=0.0, length_samples=0, hop_samples=0, train_on_all=True),
        input=_section(scale="amplitude", electrodes=(), features=(), context_windows=1, threshold=0.2),
        augment=_section(shift=0.0, gain=0.0, channel_gain=0.0, noise=0.0, channel_dropout=0.0, polarity=0.0),
        model=_section(
            name="convnet",
            first_filters=128,
            filters=64,
            widths=(512, 512, 128),
            dropout=0.5,
            skips=True,
            segments=1,
            per_label=False,
        ),
        task=_section(name="single_label", loss="cross_entropy", balance=0.0, known_sets=False),
        placement=_section(method="joint", raw=True, claim_prior=0.8, repeats=10),
        train=_section(
            steps=1000,
            epochs=0.0,
            batch_size=128,
            precision="float32",
            optimizer="adam",
            learning_rate=0.003,
            momentum=0.9,
            schedule="cosine",
            drop_epochs=(10, 20, 30, 40),
            l2=0.0,
            weight_decay=0.0,
            average_decay=0.0,
            validations=5,
            validate_every_epochs=0.0,
            validation_windows=4096,
            patience=0,
            steps_per_call=32,
            checkpoint_every_s=30.0,
        ),
    ).lock()
