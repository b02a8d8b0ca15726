"""A run's network beside classical models, on the very same split."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import ParameterSampler

from emgjax.analysis.chains import compare_chains
from emgjax.analysis.classical import MODELS, Classical
from emgjax.analysis.statistics import bootstrap_interval, holm, wilcoxon
from emgjax.analysis.tables import Tables
from emgjax.data.dataset import Dataset
from emgjax.errors import InputError, choose
from emgjax.files import read_json, write_json
from emgjax.signal.features import HUDGINS
from emgjax.training.evaluation import reopen
from emgjax.training.folder import read_run

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What to compare the network with.

    Attributes:
        models: Names from `MODELS`.
        features: Empty means the run's own, or MAV, ZC, SSC and WL if its network sees samples.
        context: Whether the models also see the earlier windows that the network does.
        iterations: Settings that the random search tries for each model.
        chain_model: The model to chain when there are several outputs.
        orders: The most orders of the chain to try. 0 means no chains.
    """

    models: Sequence[str] = tuple(MODELS)
    features: Sequence[str] = ()
    context: bool = False
    iterations: int = 8
    chain_model: str = "lda"
    orders: int = 720

    def __post_init__(self) -> None:
        for name in (*self.models, self.chain_model):
            choose("A classical model", name, MODELS)
        if not hasattr(MODELS[self.chain_model].estimator, "predict_proba"):
            raise InputError(f"Chains vote with probabilities, which {self.chain_model} does not give.")
        if self.iterations < 1 or self.orders < 0:
            raise InputError("The search needs at least one iteration, and the number of orders cannot be negative.")

    def run(
        self, folder: Path, overrides: Mapping[str, Any] | None = None, dataset: Dataset | None = None
    ) -> list[dict[str, Any]]:
        """Writes `comparison.json` into a run, and returns a row a model."""
        if set(overrides or {}) - {"data.path"}:
            raise InputError("A comparison uses the run's own split, so only data.path can change.")
        if "adapted" in read_run(folder):
            raise InputError(f"{folder} is an adapted run, which holds nothing out. Compare on the original run.")
        results: dict[str, list[dict[str, Any]]] = {}
        subjects = []
        for fold, decoder, data, split in reopen(folder, overrides, dataset):
            features = self.features or decoder.frontend.features or HUDGINS
            tables = Tables.of(decoder, data, split, features, decoder.frontend.context if self.context else 1)
            results.setdefault("network", []).append(read_json(fold / "metrics.json"))
            subjects.append(",".join(sorted({trial.tags["subject"] for trial in split.test})))
            for name, decisions in self._contenders(tables):
                results.setdefault(name, []).append({part: tables.metrics(part, d) for part, d in decisions.items()})
                log.info("%s %s: %.3f on validation data", fold.name, name, tables.judge(decisions))
        unit = "subjects" if len(set(subjects)) > 1 else "folds"
        rows = _summarise(results, tables.metric, subjects if unit == "subjects" else range(len(subjects)))
        rows = [{**row, "caveat": " ".join(decoder.caveats)} for row in rows]
        method = (
            f"Classical models see {', '.join(features)} of {'the same context' if self.context else 'one window'}. "
            f"Settings and chain orders are chosen on validation data. Intervals (95% bootstrap) and tests against "
            f"the network (two-sided Wilcoxon, Holm's correction) are over {unit}."
        )
        stored = [{name: None if value != value else value for name, value in row.items()} for row in rows]
        write_json(folder / "comparison.json", {"method": method, "rows": stored})
        return rows

    def _contenders(self, tables: Tables) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
        for name in self.models:
            yield name, self._search(MODELS[name], tables)[1]
        if self.orders and tables.y["train"].shape[1] > 1:
            model = MODELS[self.chain_model]
            chains = compare_chains(self._search(model, tables)[0], _reduced(tables, model.components), self.orders)
            yield from ((f"{self.chain_model} {name}", decisions) for name, decisions in chains.items())

    def _search(self, model: Classical, tables: Tables) -> tuple[Any, dict[str, np.ndarray]]:
        tables = _reduced(tables, model.components)
        draws = ParameterSampler(model.search, self.iterations, random_state=0) if model.search else [{}]
        estimators = (clone(model.estimator).set_params(**draw) for draw in draws)
        return max(((each, tables.independent(each)) for each in estimators), key=lambda pair: tables.judge(pair[1]))


def _reduced(tables: Tables, components: int) -> Tables:
    if not 0 < components < min(tables.x["train"].shape):
        return tables
    projection = PCA(components, random_state=0).fit(tables.x["train"])
    return dataclasses.replace(tables, x={part: projection.transform(x) for part, x in tables.x.items()})


def _summarise(results: dict[str, list[dict[str, Any]]], metric: str, units: Sequence[Any]) -> list[dict[str, Any]]:
    """`units` names the subject, or the fold, that each fold counts towards."""

    def by_unit(folds: list[dict[str, Any]], part: str, name: str) -> list[float]:
        values = np.array([fold[part][name] for fold in folds])
        return [float(values[np.array(units) == unit].mean()) for unit in dict.fromkeys(units)]

    tests = {model: by_unit(folds, "test", metric) for model, folds in results.items()}
    p_values = [np.nan, *holm([wilcoxon(tests["network"], scores) for scores in list(tests.values())[1:]])]
    return [
        {
            "model": model,
            "metric": metric,
            "validation": float(np.mean(by_unit(folds, "validation", metric))),
            "test": float(np.mean(tests[model])),
            **dict(zip(("low", "high"), bootstrap_interval(tests[model]))),
            "p": p,
            **{name: float(np.mean(by_unit(folds, "test", name))) for name in folds[0]["test"] if name != metric},
        }
        for (model, folds), p in zip(results.items(), p_values)
    ]
