"""A figure that is the worst of several parts, such as loops or bands of frequencies."""

import math

from gainsmith.plants.model import Array


def highest(parts: Array, in_parts: bool) -> Array:
    """For each candidate; or `in_parts`, all of them as [candidate, part]."""
    parts = parts.reshape(len(parts), math.prod(parts.shape[1:]))
    return parts if in_parts else parts.max(1)
