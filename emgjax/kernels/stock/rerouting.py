"""A transformation that replaces a program's slow operations with faster ones of equal value.

It works on JAX's primitives, after `grad` and `vmap` have been applied. So it serves any layer
that ends in those primitives, and a replacement needs no gradient of its own.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, jaxpr_as_fun, subjaxprs

from emgjax.kernels.stock import convolution, dot, lstm, pooling

# A rule takes a primitive's operands and parameters, with the `shape` and `dtype` of its result.
# It returns that result, or None to keep the primitive.
_RULES: dict[str, Callable[..., jax.Array | None]] = {
    "conv_general_dilated": convolution.conv_general_dilated,
    "dot_general": dot.dot_general,
    "reduce_window_max": pooling.reduce_window_max,
    "reduce_window_sum": pooling.reduce_window_sum,
    "select_and_scatter_add": pooling.select_and_scatter_add,
}


def rerouted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Gives a function's convolutions, products and pooling their fastest form on a CPU.

    Those within loops and conditionals are replaced too. On an accelerator nothing changes.
    Apply this outside `grad` and `vmap`, so that the operations which they add are replaced too.

    Args:
        function: A JAX function whose positional arguments and results are trees of arrays.

    Returns:
        A function with the same results up to rounding, to be called under `jit` or `pmap`.

    Example:
        >>> gradient = jax.grad(lambda w, x: jax.lax.conv(x, w, (1,), "VALID").sum())
        >>> x = jax.numpy.arange(4.0).reshape(1, 1, 4)
        >>> jax.jit(rerouted(gradient))(jax.numpy.ones((1, 1, 2)), x).tolist()
        [[[3.0, 6.0]]]
    """

    @functools.wraps(function)
    def rewritten(*arguments: Any) -> Any:
        if jax.default_backend() != "cpu" or jax.config.values["jax_disable_jit"]:
            return function(*arguments)
        program, shapes = _trace(function, arguments)
        results = jaxpr_as_fun(_rewrite(program))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return rewritten


def _trace(function: Callable[..., Any], arguments: tuple) -> tuple[ClosedJaxpr, Any]:
    """Traces with fused LSTMs, unless the function needs a derivative that those lack.

    A higher derivative fails at once, and a forward-mode one leaves a `custom_lin` in the program.
    Any other error is raised again by the second trace.
    """
    trace = jax.make_jaxpr(function, return_shape=True)
    with contextlib.suppress(ValueError), lstm.fusing(True):
        program, shapes = trace(*arguments)
        if not _contains(program.jaxpr, "custom_lin"):
            return program, shapes
    return trace(*arguments)


def _contains(jaxpr: Jaxpr, primitive: str) -> bool:
    is_here = any(equation.primitive.name == primitive for equation in jaxpr.eqns)
    return is_here or any(_contains(inner, primitive) for inner in subjaxprs(jaxpr))


def _rewrite(value: Any) -> Any:
    """Rewrites a jaxpr, or an equation's parameter. If no rule applies, it is returned as it is."""
    if isinstance(value, Jaxpr):
        equations = [_rewrite_equation(equation) for equation in value.eqns]
        return value if _are_same(equations, value.eqns) else value.replace(eqns=equations)
    if isinstance(value, ClosedJaxpr):
        jaxpr = _rewrite(value.jaxpr)
        return value if jaxpr is value.jaxpr else value.replace(jaxpr=jaxpr)
    if type(value) is tuple:  # The branches of a conditional.
        branches = tuple(map(_rewrite, value))
        return value if _are_same(branches, value) else branches
    return value


def _rewrite_equation(equation: JaxprEqn) -> JaxprEqn:
    if rule := _RULES.get(equation.primitive.name):
        return _apply(rule, equation)
    params = {name: _rewrite(value) for name, value in equation.params.items()}
    is_unchanged = _are_same(params.values(), equation.params.values())
    return equation if is_unchanged else equation.replace(params=params)


def _apply(rule: Callable[..., jax.Array | None], equation: JaxprEqn) -> JaxprEqn:
    """Returns the equation that a rule gives in place of this one."""
    operands: list[Any] = [variable.aval for variable in equation.invars]
    result: Any = equation.outvars[0].aval
    if not all(array.size for array in (*operands, result)):
        return equation

    # With `jit`, the rule is traced only once for both of its uses here.
    faster = jax.jit(
        functools.partial(rule, shape=result.shape, dtype=result.dtype, **equation.params)
    )
    if jax.eval_shape(faster, *operands) is None:
        return equation

    # The kernels have no derivatives, so a caller who differentiates gets those of the original.
    original = functools.partial(equation.primitive.bind, **equation.params)
    replacement = jax.custom_jvp(lambda *operands: faster(*operands))
    replacement.defjvp(functools.partial(jax.jvp, original))
    [call] = jax.make_jaxpr(replacement)(*operands).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)


def _are_same(new: Any, old: Any) -> bool:
    """Compares items by identity, since JAX would lower an equal copy of a jaxpr a second time."""
    return all(one is other for one, other in zip(new, old))
