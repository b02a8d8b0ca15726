import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

few_examples = settings(max_examples=12)


sizes = st.sampled_from([1, 2, 3, 7, 16, 17, 24, 33, 64, 70])


def normal(*shapes):
    rng = np.random.default_rng(shapes[0])
    return [rng.standard_normal(shape, np.float32) for shape in shapes]


def ones(*shape):
    return np.ones(shape, np.float32)


def assert_close(actual, expected, tolerance=2e-5):
    for ours, theirs in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        assert ours.shape == theirs.shape and np.isfinite(np.linalg.norm(theirs))
        assert np.linalg.norm(ours - theirs) <= tolerance * (
            np.linalg.norm(theirs) + theirs.size**0.5
        )


def with_gradients(function, *arguments):
    def forward_and_backward(*arguments):
        results, vjp = jax.vjp(function, *arguments)
        cotangents = jax.tree.map(
            lambda y: jnp.cos(jnp.arange(y.size, dtype=float)).reshape(y.shape), results
        )
        return results, vjp(cotangents)

    return jax.jit(forward_and_backward)(*arguments)


def reference_activation(x, affine, skip):
    if affine is not None:
        x = jnp.maximum(
            x * jnp.broadcast_to(affine[0], x.shape) + jnp.broadcast_to(affine[1], x.shape), 0
        )
    return x if skip is None else x + skip
