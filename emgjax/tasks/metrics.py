"""Metrics as scikit-learn defines them, without the second that importing it takes."""

import numpy as np


def confusion_matrix(truth: np.ndarray, decisions: np.ndarray, classes: int) -> np.ndarray:
    """Counts as (true class, decided class)."""
    pairs = truth.astype(int) * classes + decisions
    return np.bincount(pairs, minlength=classes * classes).reshape(classes, classes)


def class_metrics(truth: np.ndarray, decisions: np.ndarray, classes: int) -> dict[str, float]:
    """Of class indices (example,). The last three are means over the classes that occur."""
    counts = confusion_matrix(truth, decisions, classes)
    hits = counts.diagonal()
    actual = counts.sum(1)
    decided = counts.sum(0)

    occurs = actual + decided > 0
    return {
        "accuracy": float(hits.sum() / counts.sum()),
        "balanced_accuracy": float(_share(hits, actual)[actual > 0].mean()),
        "macro_f1": float(_share(2 * hits, actual + decided)[occurs].mean()),
        "precision": float(_share(hits, decided)[occurs].mean()),
        "recall": float(_share(hits, actual)[occurs].mean()),
    }


def per_label_metrics(truth: np.ndarray, decisions: np.ndarray) -> dict[str, np.ndarray]:
    """Precision, recall, F1 and the Jaccard index of each column of 0s and 1s (example, label)."""
    hits = ((truth > 0) & (decisions > 0)).sum(0)
    actual = truth.sum(0)
    decided = decisions.sum(0)

    return {
        "precision": _share(hits, decided),
        "recall": _share(hits, actual),
        "f1": _share(2 * hits, actual + decided),
        "jaccard": _share(hits, actual + decided - hits),
    }


def label_metrics(truth: np.ndarray, decisions: np.ndarray) -> dict[str, float]:
    """Metrics of label sets (example, label). Jaccard, precision and recall are micro averages."""
    pooled = per_label_metrics(truth.reshape(-1, 1), decisions.reshape(-1, 1))
    return {
        "exact_match": float((truth == decisions).all(1).mean()),
        "hamming_loss": float((truth != decisions).mean()),
        "macro_f1": float(per_label_metrics(truth, decisions)["f1"].mean()),
        **{name: float(pooled[name][0]) for name in ("jaccard", "precision", "recall")},
    }


def precision_recall_curve(truth: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Precision and recall as the threshold falls through every score, pooled over all axes."""
    hits, false_alarms = _counts_by_threshold(truth, scores)
    return hits / (hits + false_alarms), _share(hits, hits[-1])


def roc_curve(truth: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False and true positive rates as the threshold falls, pooled over all axes."""
    hits, false_alarms = (np.append(0, counts) for counts in _counts_by_threshold(truth, scores))
    return _share(false_alarms, false_alarms[-1]), _share(hits, hits[-1])


def _counts_by_threshold(truth: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hits and the false alarms, as the threshold falls past each distinct score."""
    order = np.argsort(-scores.ravel(), kind="stable")
    last = np.append(np.flatnonzero(np.diff(scores.ravel()[order])), len(order) - 1)
    hits = np.cumsum(truth.ravel()[order] > 0)[last]
    return hits, last + 1 - hits


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.maximum(whole, 1)


def false_activations(is_rest: np.ndarray, is_moving: np.ndarray, trials: np.ndarray) -> int:
    """How often a movement begins to be decided during rest. All are of consecutive (window,).

    One that goes on from before the rest began is late, and not false.
    """
    goes_on = np.append(False, is_moving[:-1] & (trials[1:] == trials[:-1]))
    return int((is_rest & is_moving & ~goes_on).sum())
