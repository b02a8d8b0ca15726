"""Moving a tangent model's classes to a new recording."""

import dataclasses
import logging

import jax.numpy as jnp
import numpy as np

from emgjax.decoding.decoder import Decoder
from emgjax.models import TangentNet
from emgjax.models.structure import with_arrays
from emgjax.models.tangent.space import Statistics, amplitudes_of
from emgjax.runs.layout_search import moves
from emgjax.training import closed_form
from emgjax.training.examples import Examples

log = logging.getLogger(__name__)
_SEARCH_WINDOWS = 256
_CLEAR_GAIN = 0.7  # A move must leave at most this share of the misfit.
_REPETITION_NOISE = 0.2  # How far one repetition lies from its class, in the class's variances.
_OLD_SCATTER = 0.15


def has_gaussians(decoder: Decoder) -> bool:
    return isinstance(decoder.network.body, TangentNet) and decoder.network.body.has_classes


def rewired(decoder: Decoder, unwired: Examples, labelled: bool) -> Decoder:
    """Under the move that makes windows, as they are recorded, most like the trained classes."""
    net: TangentNet = decoder.network.body
    examples = unwired.sample(_SEARCH_WINDOWS)
    classes = decoder.task.classes_of(examples.targets) if labelled else None

    # Amplitudes alone serve, since a move at the edge of a grid makes covariances singular.
    windows = np.asarray(decoder.network.scale(jnp.asarray(examples.gather())))
    amplitudes = np.concatenate(amplitudes_of(windows, net.space.segments), axis=1)
    is_kept = decoder.frontend.mask > 0
    floor = 1e-3 * np.asarray(net.space.usual[...]).mean()
    trained = np.log(net.class_statistics.amplitudes + floor)[..., is_kept]

    def misfit(wiring: np.ndarray) -> float:
        """From each window's own class, or else its nearest. Effort moves all channels alike."""
        levels = np.log(amplitudes[..., wiring[is_kept]] + floor)
        distances = (levels[:, None] - trained[None]).var(-1).mean(-1)
        chosen = distances.argmin(1) if classes is None else classes
        return distances[np.arange(len(chosen)), chosen].mean()

    names, wirings = zip(*moves(decoder.layout))
    costs = np.array([misfit(wiring) for wiring in wirings])
    best = int(costs.argmin()) if costs.min() < _CLEAR_GAIN * costs[0] else 0

    log.info("Of %d moves of the layout, the best is %s.", len(costs), names[best])
    frontend = dataclasses.replace(decoder.frontend, wiring=tuple(wirings[best].tolist()))
    return dataclasses.replace(decoder, frontend=frontend)


def recentred(decoder: Decoder, examples: Examples) -> Decoder:
    """With all classes moved alike, which assumes about the training data's mix of movements."""
    network = with_arrays(decoder.network, {})
    net: TangentNet = network.body
    mean = closed_form.vectors_of_examples(network, examples.sample(2048)).mean(0)

    net.gaussians.centre.fit(
        np.asarray(net.gaussians.centre[...]) + mean - np.asarray(net.centre[...])
    )
    net.centre.fit(mean)
    return dataclasses.replace(decoder, network=network)


def refitted(decoder: Decoder, train: Examples) -> Decoder:
    """With each class between its old place and its new one, by how far the new can be trusted."""
    network = with_arrays(decoder.network, {})
    net: TangentNet = network.body
    task = decoder.task

    examples = closed_form.looked_at(train, task)
    classes = task.classes_of(examples.targets)
    assert classes is not None
    statistics = closed_form.class_statistics(network, examples, classes, task.outputs)
    vectors = closed_form.vectors_of_examples(network, examples)
    new = closed_form.summarise(statistics, vectors, classes)

    sphering = np.asarray(net.gaussians.sphering[...], float)
    centre = np.asarray(net.gaussians.centre[...])
    old_means = centre + np.linalg.solve(sphering.T, np.asarray(net.gaussians.means[...])[0].T).T
    is_new = new.counts > 0
    is_old = abs(old_means).max(1) < closed_form.NOWHERE / 2

    # What all classes have in common, such as a new contact, applies to those not shown too.
    is_both = is_new & is_old
    if is_both.any():
        old_means += (new.means - old_means)[is_both].mean(0)
    distances = (((new.means - old_means) @ sphering) ** 2).mean(1)

    # The old place counts for the share of that distance which chance could explain.
    trials = np.array([len(set(examples.trials[classes == each])) for each in range(task.outputs)])
    chance = _REPETITION_NOISE / np.maximum(trials, 1)
    kept = np.where(is_new, np.minimum(chance / (distances + 1e-9), 0.5) * is_old, 1)

    def blend(old: np.ndarray, own: np.ndarray) -> np.ndarray:
        return (kept * old.T + (1 - kept) * own.T).T

    blended = closed_form.Classes(
        counts=new.counts + is_old,
        statistics=Statistics(*map(blend, net.class_statistics, new.statistics)),
        means=blend(old_means, new.means),
        scatter=_OLD_SCATTER * np.asarray(net.scatter[...]) + (1 - _OLD_SCATTER) * new.scatter,
    )
    closed_form.place_classes(net, blended)
    return dataclasses.replace(decoder, network=network)
