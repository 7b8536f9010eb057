"""Linear least squares on a few terms, each a row of samples."""

import numpy as np

from gainsmith.plants.model import Array

_RIDGE = 1e-13


def inverse_gram(terms: Array) -> Array:
    """(T Tᵀ)⁻¹, kept finite where terms repeat one another. There may be a stack of them."""
    gram = terms @ terms.mT
    norms = np.sqrt(gram.diagonal(0, -2, -1)) + 1e-100
    scale = norms[..., None] * norms[..., None, :]
    return np.linalg.inv(gram / scale + _RIDGE * np.eye(gram.shape[-1])) / scale


def weights_of(terms: Array, target: Array, inverse: Array | None = None) -> Array:
    """`target` may have several rows. `inverse` is that of `inverse_gram`, if it is at hand."""
    inverse = inverse_gram(terms) if inverse is None else inverse
    weights = target @ terms.mT @ inverse.mT
    # A second pass wins back the digits that the normal equations lose.
    return weights + (target - weights @ terms) @ terms.mT @ inverse.mT


def unexplained(terms: Array, target: Array, inverse: Array | None = None) -> Array:
    return target - weights_of(terms, target, inverse) @ terms


def squares_left(
    candidates: Array, terms: Array, target: Array, partners: Array | None = None
) -> Array:
    """The sum of squared errors that is left when each candidate in turn joins the terms.

    With `partners`, each brings its own. All but the target may be stacks of such problems.
    """
    rest = unexplained(terms, target[None])
    # Its columns are orthonormal, or nothing where terms repeat one another.
    scaled = terms / (np.sqrt(np.vecdot(terms, terms))[..., None] + 1e-100)
    sizes, directions = np.linalg.eigh(scaled @ scaled.mT)
    basis = scaled.mT @ (directions / np.sqrt(np.abs(sizes) + _RIDGE)[..., None, :])

    def products(rows: Array) -> tuple[Array, Array, Array]:
        """With the basis, with themselves, and with what the terms leave of the target."""
        return rows @ basis, np.vecdot(rows, rows), np.vecdot(rows, rest)

    def floored(own: Array, whole: Array) -> Array:
        return np.maximum(own, 1e-9 * whole + 1e-200)

    shared, whole, along = products(candidates)
    left, own = np.vecdot(rest, rest), whole - np.vecdot(shared, shared)
    if partners is not None:
        # Gram and Schmidt: a candidate counts only for what its partner does not have.
        its_shared, its_whole, its_along = products(partners)
        its_own = floored(its_whole - np.vecdot(its_shared, its_shared), its_whole)
        common = np.vecdot(candidates, partners) - np.vecdot(shared, its_shared)
        left = left - its_along**2 / its_own
        own, along = own - common**2 / its_own, along - common * its_along / its_own
    return left - along**2 / floored(own, whole)
