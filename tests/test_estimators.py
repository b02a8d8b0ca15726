import pickle

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from emgjax import Classifier, InputError
from tests.toy import SMALL_NETWORK

RNG = np.random.default_rng(0)
CODES = np.tile(np.arange(3), 40)
Y = np.array(["rest", "fist", "open"])[CODES]
X = RNG.standard_normal((120, 4, 50)) * (1 + 3 * np.eye(4)[CODES, :, None])
GROUPS = np.arange(120) // 40


def quick(config="best", **overrides):
    return Classifier(1000, config, overrides={"train.steps": 60, **overrides})


def test_it_works_in_a_pipeline_under_grouped_cross_validation():
    pipeline = make_pipeline(FunctionTransformer(lambda x: 1e-3 * x), quick())
    assert is_classifier(pipeline)
    assert cross_val_score(pipeline, X, Y, groups=GROUPS, cv=LeaveOneGroupOut()).min() > 0.9


def test_it_can_be_cloned_searched_and_pickled():
    search = GridSearchCV(quick(), {"random_state": [0, 1]}, cv=2).fit(X, Y)
    fitted = search.best_estimator_
    probabilities = fitted.predict_proba(X)

    assert fitted.classes_.tolist() == ["fist", "open", "rest"]
    np.testing.assert_allclose(probabilities.sum(1), 1, atol=1e-5)
    np.testing.assert_array_equal(fitted.classes_[probabilities.argmax(1)], fitted.predict(X))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict_proba(X), probabilities
    )
    np.testing.assert_array_equal(clone(fitted).fit(X, Y).predict_proba(X), probabilities)
    with pytest.raises(NotFittedError):
        clone(fitted).predict(X)


@pytest.mark.parametrize(
    "estimator",
    [
        quick("timedepth", **SMALL_NETWORK, **{"train.learning_rate": 0.02}),
        quick("limb_position", **{"input.features": "ftdd,mav"}),
        quick("timedepth", **{"model.name": "recurrent", "train.learning_rate": 0.02}),
    ],
)
def test_other_configs_learn(estimator):
    assert estimator.fit(X[:90], Y[:90]).score(X[90:], Y[90:]) > 0.85


def test_a_filter_applies_only_when_asked_for():
    offsets = 100 * RNG.standard_normal((120, 4, 1))
    filtering = quick(**{"filter.low_hz": 20}).fit(X, Y)
    np.testing.assert_allclose(
        filtering.predict_proba(X + offsets), filtering.predict_proba(X), atol=1e-3
    )
    assert quick().fit(X, Y).frontend_.sections == ()


def test_labels_come_back_as_a_table():
    labels = np.array([[0, 0], [1, 0], [1, 1]])[CODES]
    assert quick().fit(X[:90], labels[:90]).score(X[90:], labels[90:]) > 0.9


@pytest.mark.parametrize(
    ("estimator", "x", "y", "cause"),
    [
        (quick(), X[:, 0], Y, r"\(window, channel, time\)"),
        (quick(), X * np.where(np.arange(120) == 7, np.nan, 1)[:, None, None], Y, "Window 7"),
        (quick(), X, Y[:-1], "120 windows, but 119"),
        (quick(), X, RNG.random(120), "continuous"),
        (quick(**{"window.length_ms": 100}), X, Y, "already cut"),
    ],
)
def test_bad_input_is_refused_by_its_cause(estimator, x, y, cause):
    with pytest.raises(InputError, match=cause):
        estimator.fit(x, y)


def test_windows_of_another_shape_are_refused():
    with pytest.raises(InputError, match="4 channels and 50 samples"):
        quick().fit(X, Y).predict(X.swapaxes(1, 2))
