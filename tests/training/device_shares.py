"""A script that scores on all devices and then on one, and prints what each device computed."""

import json
import sys

import jax
import numpy as np

from emgjax import Decoder, pixel_contribution
from emgjax.models.network import Network
from emgjax.preprocessing.device_frames import AXIS
from emgjax.training.feed import Feed
from emgjax.training.validation import validate, with_batch_statistics
from tests.support.toy import toy_job, toy_recordings

seen = {}
call = Network.__call__


def note(device, checksum):
    seen.setdefault(int(device), set()).add(float(checksum))


def noting(network, windows):
    # A large argument would be copied by a thread that the four callbacks already occupy.
    jax.debug.callback(note, jax.lax.axis_index(AXIS), windows.sum())
    return call(network, windows)


def main():
    job = toy_job()
    feed = Feed([job])
    decoder = Decoder.load(sys.argv[1]).smoothed(3)
    samples = np.concatenate([each.samples for each in toy_recordings()])
    train = feed.train[0].take(np.arange(1100) % len(job.train))
    Network.__call__ = noting

    def statistics():
        measured = with_batch_statistics(job.network, train).batch_statistics()
        return np.hstack(jax.tree.leaves(measured))

    kinds = {
        "statistics": statistics,
        "validation": lambda: validate(
            decoder.network, job, feed.validation[0].take(np.arange(300) % 99)
        ),
        "predict": lambda: decoder.predict(samples).scores,
        "explain": lambda: pixel_contribution(decoder, samples[:500]),
    }
    for name, work in kinds.items():
        seen.clear()
        on_all = np.asarray(work())
        jax.effects_barrier()
        shares = len({frozenset(checksums) for checksums in seen.values()})

        seen.clear()
        with jax.default_device(jax.devices()[0]):
            difference = abs(on_all - np.asarray(work())).max()
        jax.effects_barrier()
        print(json.dumps([name, shares, len(seen), float(difference)]))


if __name__ == "__main__":
    main()
