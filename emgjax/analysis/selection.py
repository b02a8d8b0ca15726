"""Forward feature selection, as in Krasoulis and Nazarpour (2020)."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from emgjax.analysis.classical import MODELS
from emgjax.analysis.tables import Tables
from emgjax.data.dataset import Dataset
from emgjax.training.job import Job
from emgjax.training.run import Run


def forward_selection(tables: Tables, columns: np.ndarray) -> dict[str, float]:
    """The features in the order in which LDA gains most from them, each with the validation score so far.

    `columns` names the feature of each column.
    """
    chosen: dict[str, float] = {}

    def score(name: str) -> float:
        used = np.isin(columns, [*chosen, name])
        subset = dataclasses.replace(tables, x={part: x[:, used] for part, x in tables.x.items()})
        return tables.judge(subset.independent(MODELS["lda"].estimator, ["validation"]))

    while scores := {name: score(name) for name in dict.fromkeys(columns.tolist()) if name not in chosen}:
        best = max(scores, key=scores.__getitem__)
        chosen[best] = scores[best]
    return chosen


def rank_features(config: ConfigDict, features: Sequence[str], dataset: Dataset | None = None) -> list[dict[str, Any]]:
    """A row a feature, best first, with its rank in each fold and their mean.

    `validation` is the mean score with as many features as the row's number.
    """
    run, orders = Run.plan(config, Path(), dataset), {}
    for split in run.folds.values():
        decoder = Job.prepare(run.config, run.dataset, split, Path()).decoder
        feature_set = dataclasses.replace(decoder.frontend, features=tuple(features)).feature_set
        columns = feature_set.columns(decoder.frontend.channels)[0]
        orders[split.name or "rank"] = forward_selection(Tables.of(decoder, run.dataset, split, features), columns)
    ranks = {name: {fold: list(order).index(name) + 1 for fold, order in orders.items()} for name in features}
    means = {name: float(np.mean(list(each.values()))) for name, each in ranks.items()}
    curve = np.mean([list(order.values()) for order in orders.values()], axis=0).tolist()
    caveat = " ".join(decoder.caveats)
    return [
        {"feature": name, "mean_rank": means[name], **ranks[name], "validation": score, "caveat": caveat}
        for name, score in zip(sorted(features, key=means.__getitem__), curve)
    ]
