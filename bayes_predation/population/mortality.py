"""Baranov's equation and survival. Age is the last axis, and arrays may be NumPy's or PyTensor's."""

from bayes_predation.common.arrays import Array, namespace


def mean_numbers(numbers: Array, z: Array) -> Array:
    """Numbers averaged over the year. Times F this is the catch, and times M2 the number eaten."""
    return numbers * (1 - namespace(z).exp(-z)) / z


def log_survivors(log_numbers: Array, z: Array, plus_group: bool) -> Array:
    """Log numbers a year later, at every age but the first."""
    xp = namespace(log_numbers, z)
    left = log_numbers - z
    if not plus_group:
        return left[..., :-1]
    younger = left[..., -2:-1]
    oldest = left[..., -1:]
    return xp.concatenate([left[..., :-2], younger + xp.log1p(xp.exp(oldest - younger))], axis=-1)


def survivorship(z: Array, plus_group: bool) -> Array:
    """Numbers at age on 1 January per recruit, at equilibrium under ``z``."""
    xp = namespace(z)
    alive = xp.exp(z - xp.cumsum(z, axis=-1))
    if not plus_group:
        return alive
    return xp.concatenate([alive[..., :-1], alive[..., -1:] / (1 - xp.exp(-z[..., -1:]))], axis=-1)


def surviving_to_spawn(f: Array, m: Array, f_before: Array, m_before: Array) -> Array:
    """The share of the fish on 1 January that live to spawn."""
    return namespace(f, m).exp(-f * f_before - m * m_before)
