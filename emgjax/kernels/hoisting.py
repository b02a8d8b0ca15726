"""Doing once the part of a program that depends on its weights alone.

That part folds each batch norm into a gain and a shift, and packs weights for the kernels. In a
stream, it would otherwise be repeated for every single window.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, jaxpr_as_fun

_MAX_STORED_RESHAPE = 1 << 16  # In values.


def with_fixed_weights(function: Any, weights: Any, *examples: Any) -> Callable[..., list]:
    """Binds a function to its weights, and computes all that follows from those now.

    Args:
        function: A jitted function of the weights and of some arrays, which returns a flat tuple.
        weights: A tree of arrays.
        *examples: Arrays with the shapes and types of the other arguments.

    Returns:
        A compiled function of the other arguments.

    Example:
        >>> scale = jax.jit(lambda variance, x: (x * variance**-0.5,))
        >>> float(with_fixed_weights(scale, 4.0, 0.0)(6.0)[0])
        3.0
    """
    leaves = jax.device_put(jax.tree.leaves(weights))
    prepare, used, rest = _split(function.trace(weights, *examples).jaxpr, len(leaves))
    return functools.partial(rest, *prepare(*leaves), *(leaves[i] for i in used))


@functools.lru_cache(32)
def _split(program: ClosedJaxpr, count: int) -> tuple[Callable, list[int], Callable]:
    """Splits a program whose first `count` inputs are weights.

    Returns:
        A function of the weights, the indices of the weights that are still needed, and a function
        of the first one's results, those weights and the other inputs.
    """
    jaxpr = program.jaxpr
    weights, inputs = jaxpr.invars[:count], jaxpr.invars[count:]
    from_weights, constant = set(weights), set(jaxpr.constvars)

    before, after = [], []
    for equation in jaxpr.eqns:
        operands = set(_variables(equation.invars))
        if operands <= constant and not equation.effects:  # XLA folds these itself.
            constant.update(equation.outvars)
            before.append(equation)
            after.append(equation)
        elif operands - constant <= from_weights and _is_worth_storing(equation):
            from_weights.update(equation.outvars)
            before.append(equation)
        else:
            after.append(equation)

    read = _variables([*(v for equation in after for v in equation.invars), *jaxpr.outvars])
    needed = [variable for variable in dict.fromkeys(read) if variable in from_weights]
    prepared = [variable for variable in needed if variable not in weights]
    used = [i for i, variable in enumerate(weights) if variable in needed]

    def compile_part(**fields: Any) -> Callable:
        part = jaxpr.replace(debug_info=jaxpr.debug_info.with_unknown_names(), **fields)
        run = jaxpr_as_fun(ClosedJaxpr(part, program.consts))
        return jax.jit(lambda *arrays: run(*arrays))  # Unlike `run`, a function can be deep-copied.

    return (
        compile_part(invars=weights, eqns=before, outvars=prepared, effects=set()),
        used,
        compile_part(invars=[*prepared, *(weights[i] for i in used), *inputs], eqns=after),
    )


def _variables(atoms: list) -> list:
    return [atom for atom in atoms if not isinstance(atom, Literal)]


def _is_worth_storing(equation: JaxprEqn) -> bool:
    """Storing a large reshape or broadcast would take memory and save no time."""
    is_view = equation.primitive.name in ("reshape", "broadcast_in_dim")
    result: Any = equation.outvars[0].aval if equation.outvars else None
    return not equation.effects and not (is_view and result.size > _MAX_STORED_RESHAPE)
