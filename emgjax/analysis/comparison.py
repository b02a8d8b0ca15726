"""A run's network beside classical models, on the very same split."""

import dataclasses
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import ParameterSampler

from emgjax.analysis.chains import compare_chains
from emgjax.analysis.classical import MODELS, TANGENT, TANGENT_LDA, Classical
from emgjax.analysis.tables import Decisions, Tables
from emgjax.data.dataset import Dataset
from emgjax.data.recording import Recording
from emgjax.errors import InputError, require_one_of
from emgjax.files import read_json, write_json
from emgjax.runs.folder import read_run
from emgjax.runs.loader import Loader
from emgjax.runs.reopening import reopen
from emgjax.signal.features import HUDGINS
from emgjax.tasks.statistics import bootstrap_interval, holm, wilcoxon

log = logging.getLogger(__name__)


class _Tried(NamedTuple):
    estimator: Any
    decisions: Decisions


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What to compare the network with.

    Attributes:
        models: Names from `MODELS`, or `tangent`, which has features of its own.
        features: Empty means the run's own, or MAV, ZC, SSC and WL if its network sees samples.
        context: Whether the models also see the earlier windows that the network does.
        iterations: Settings that the random search tries for each model.
        chain_model: The model to chain when there are several outputs.
        orders: The most orders of the chain to try. 0 means no chains.
    """

    models: Sequence[str] = (*MODELS, TANGENT)
    features: Sequence[str] = ()
    context: bool = False
    iterations: int = 8
    chain_model: str = "lda"
    orders: int = 720

    def __post_init__(self) -> None:
        for field in ("models", "features"):
            object.__setattr__(self, field, _names(getattr(self, field)))
        for name in self.models:
            require_one_of("A classical model", name, (*MODELS, TANGENT))
        require_one_of("The model to chain", self.chain_model, MODELS)

        if not hasattr(MODELS[self.chain_model].estimator, "predict_proba"):
            raise InputError(
                f"Chains vote with probabilities, which {self.chain_model} does not give."
            )
        if self.iterations < 1 or self.orders < 0:
            raise InputError(
                "The search needs at least one iteration, and the number of orders cannot be "
                "negative."
            )

    def run(
        self,
        folder: Path,
        overrides: Mapping[str, Any] | None = None,
        dataset: Dataset | Iterable[Recording] | None = None,
    ) -> list[dict[str, Any]]:
        """Writes `comparison.json` into a run, and returns a row a model."""
        if set(overrides or {}) - {"data.path"}:
            raise InputError("A comparison uses the run's own split, so only data.path can change.")
        if "adapted" in read_run(folder):
            raise InputError(
                f"{folder} is an adapted run, which holds nothing out. Compare on the original run."
            )

        results: dict[str, list[dict[str, Any]]] = {"network": []}
        subjects = []
        for fold, decoder, data, split in reopen(folder, overrides, Loader(dataset)):
            features = self.features or decoder.frontend.features or HUDGINS
            context = decoder.frontend.context if self.context else 1
            tables = Tables.of(decoder, data, split, features, context)

            subjects.append(",".join(sorted({trial.tags["subject"] for trial in split.test})))
            results["network"].append(read_json(fold / "metrics.json"))
            contenders = dict(self._contenders(tables))
            if TANGENT in self.models:
                space = Tables.in_tangent_space(decoder, data, split)
                contenders[TANGENT] = space.independent(TANGENT_LDA)

            for name, decisions in contenders.items():
                scores = {part: tables.metrics(part, own) for part, own in decisions.items()}
                results.setdefault(name, []).append(scores)
                log.info("%s %s: %.3f on validation data", fold.name, name, tables.judge(decisions))

        by_subject = len(set(subjects)) > 1
        rows = _summarise(results, tables.metric, subjects if by_subject else range(len(subjects)))
        rows = [{**row, "caveat": " ".join(decoder.caveats)} for row in rows]

        method = self._method(features, units="subjects" if by_subject else "folds")
        write_json(folder / "comparison.json", {"method": method, "rows": [*map(_for_json, rows)]})
        return rows

    def _method(self, features: Sequence[str], units: str) -> str:
        seen = "the same context" if self.context else "one window"
        return (
            f"Classical models see {', '.join(features)} of {seen}, but for {TANGENT}, which is "
            "LDA in the tangent space of the channel covariance. "
            "Settings and chain orders are "
            "chosen on validation data. Intervals (95% bootstrap) and tests against the network "
            f"(two-sided Wilcoxon, Holm's correction) are over {units}."
        )

    def _contenders(self, tables: Tables) -> Iterator[tuple[str, Decisions]]:
        for name in (name for name in self.models if name != TANGENT):
            yield name, self._search(MODELS[name], tables).decisions

        if self.orders and tables.y["train"].shape[1] > 1:
            model = MODELS[self.chain_model]
            estimator = self._search(model, tables).estimator
            chains = compare_chains(estimator, _reduced(tables, model.components), self.orders)
            for name, decisions in chains.items():
                yield f"{self.chain_model} {name}", decisions

    def _search(self, model: Classical, tables: Tables) -> _Tried:
        """The best of some random settings."""
        tables = _reduced(tables, model.components)
        draws: Iterable[dict[str, Any]] = [{}]
        if model.search:
            draws = ParameterSampler(model.search, self.iterations, random_state=0)

        estimators = (clone(model.estimator).set_params(**draw) for draw in draws)
        tried = (_Tried(each, tables.independent(each)) for each in estimators)
        return max(tried, key=lambda each: tables.judge(each.decisions))


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    """Of a list, or of text such as `lda,svm`."""
    words = names.split(",") if isinstance(names, str) else names
    return tuple(word.strip().lower() for word in words if word.strip())


def _reduced(tables: Tables, components: int) -> Tables:
    if not 0 < components < min(tables.x["train"].shape):
        return tables
    projection = PCA(components, random_state=0).fit(tables.x["train"])
    projected = {part: projection.transform(x) for part, x in tables.x.items()}
    return dataclasses.replace(tables, x=projected)


def _summarise(
    results: dict[str, list[dict[str, Any]]],
    metric: str,
    units: Sequence[Any],
) -> list[dict[str, Any]]:
    """`units` names the subject, or the fold, that each fold counts towards."""

    def by_unit(model: str, part: str, name: str) -> list[float]:
        values = np.array([fold[part][name] for fold in results[model]])
        return [float(values[np.array(units) == unit].mean()) for unit in dict.fromkeys(units)]

    tests = {model: by_unit(model, "test", metric) for model in results}
    others = list(tests.values())[1:]
    p_values = [np.nan, *holm([wilcoxon(tests["network"], scores) for scores in others])]

    every = [fold["test"] for folds in results.values() for fold in folds]
    more = [name for name in every[0] if name != metric and all(name in own for own in every)]

    rows = []
    for model, p in zip(results, p_values):
        low, high = bootstrap_interval(tests[model])
        row = {
            "model": model,
            "metric": metric,
            "validation": float(np.mean(by_unit(model, "validation", metric))),
            "test": float(np.mean(tests[model])),
            "low": low,
            "high": high,
            "p": p,
        }
        rows.append(row | {name: float(np.mean(by_unit(model, "test", name))) for name in more})
    return rows


def _for_json(row: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN."""
    return {name: None if value != value else value for name, value in row.items()}
