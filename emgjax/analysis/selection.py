"""Forward feature selection, as in Krasoulis and Nazarpour (2020)."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.classical import MODELS
from emgjax.analysis.tables import Tables
from emgjax.config.fields import as_settings
from emgjax.data.dataset import Dataset
from emgjax.runs.decoder_run import DecoderRun
from emgjax.runs.job import blank_decoder
from emgjax.runs.loader import Loader


def forward_selection(tables: Tables, columns: np.ndarray) -> dict[str, float]:
    """The features in the order in which LDA gains most from them, with the validation scores.

    `columns` names the feature of each column.
    """
    chosen: dict[str, float] = {}

    def score(name: str) -> float:
        is_used = np.isin(columns, [*chosen, name])
        subset = dataclasses.replace(
            tables,
            x={part: x[:, is_used] for part, x in tables.x.items()},
        )
        return tables.judge(subset.independent(MODELS["lda"].estimator, ["validation"]))

    left = list(dict.fromkeys(columns.tolist()))
    while left:
        scores = [score(name) for name in left]
        chosen[left.pop(int(np.argmax(scores)))] = max(scores)
    return chosen


def rank_features(
    config: ConfigDict,
    features: Sequence[str],
    dataset: Dataset | None = None,
) -> list[dict[str, Any]]:
    """A row a feature, best first, with its rank in each fold and their mean.

    `validation` is the mean score with as many features as the row's number.
    """
    run = DecoderRun.plan(as_settings(config), Path(), Loader(dataset))
    orders = {}
    for split in run.folds.values():
        decoder = blank_decoder(run.settings, run.dataset, split)
        frontend = dataclasses.replace(decoder.frontend, features=tuple(features))
        columns = frontend.feature_set.columns(frontend.channels).names

        tables = Tables.of(decoder, run.dataset, split, features)
        orders[split.name or "rank"] = forward_selection(tables, columns)

    rows: list[dict[str, Any]] = []
    for name in features:
        ranks = {fold: list(order).index(name) + 1 for fold, order in orders.items()}
        rows.append({"feature": name, "mean_rank": float(np.mean([*ranks.values()])), **ranks})
    rows.sort(key=lambda row: row["mean_rank"])

    curve = np.mean([list(order.values()) for order in orders.values()], axis=0).tolist()
    caveat = " ".join(decoder.caveats)
    return [{**row, "validation": score, "caveat": caveat} for row, score in zip(rows, curve)]
