"""The pseudoinverse of K and its null space, by the cheapest way that the terms allow.

No bound rests on the accuracy of these solves, only on `gain`: what they leave is measured.
"""

from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np
import scipy

from lipbench.core.algebra.factorising import definite_solver, indefinite_solver, is_affordable
from lipbench.core.algebra.systems import Linear
from lipbench.core.arrays import ROUNDING, Array, as_real, flat, from_real, is_sparse, norm
from lipbench.core.batch import Batch
from lipbench.core.limits import interruptible, require_time
from lipbench.core.model.form import GeneralForm
from lipbench.core.model.terms import Selection

BASIS_ENTRIES = 2**23  # the most that a basis of the null space may hold
SVD_ENTRIES = 2**18  # of a sparse matrix that is quicker to treat as dense


def pseudoinverse(batch: Batch) -> "Pseudoinverse":
    return batch.once("pseudoinverse of the terms", lambda: _cheapest(batch.general))


def _cheapest(form: GeneralForm) -> "Pseudoinverse":
    maps = [term.operator for term in form.terms]
    if all(isinstance(each, Selection) or each.orthonormal_columns for each in maps):
        return _Diagonal(form)
    if cosine_spectrum(form) is not None:
        return _Cosine(form)
    if any(each.orthonormal_columns for each in maps):
        return _Absorbing(form)
    if form.matrix is None:
        return Pseudoinverse(form)
    if not is_sparse(form.matrix) or prod(form.matrix.shape) <= SVD_ENTRIES:
        return _Dense(form)
    factor, components = _regularised_factor(form), _graph_components(form.matrix)
    return Pseudoinverse(form, components) if factor is None else _Sparse(form, components, factor)


class Pseudoinverse:
    """By products alone. Subclasses know better."""

    def __init__(self, form: GeneralForm, components: Array | None = None) -> None:
        self.components = components  # of each real entry, if K takes the differences on a graph
        self.form, self.dtype = form, complex if form.is_complex else float
        self.reals = prod(form.shape) * (1 + form.is_complex)

    @property
    def knows_null_space(self) -> bool:
        """From the terms' structure, where otherwise it is found by a threshold."""
        return self.components is not None

    def solve(self, y: Array) -> Array:
        """The shortest f that brings K f nearest to y."""
        return least_norm(self.form.analyse, self.form.synthesise, y)

    def solve_adjoint(self, g: Array) -> Array:
        """A short p with K' p = g, where g is orthogonal to the null space."""
        return least_norm(self.form.synthesise, self.form.analyse, g)

    def rough_adjoint(self, g: Array) -> Array:
        """The same to a few digits, where that is quicker."""
        return self.solve_adjoint(g)

    def null_part(self, f: Array) -> Array:
        """The projection onto the unknowns that cost nothing."""
        if self.components is not None:
            sums = np.array([np.bincount(self.components, row) for row in as_real(f)])
            return from_real((sums / np.bincount(self.components))[:, self.components], f)
        if self.basis is None:
            return self._without_range(f)
        return from_real(as_real(f) @ self.basis.T @ self.basis, f)

    @cached_property
    def basis(self) -> Array | None:
        """Orthonormal real rows that span the null space, unless that is too large."""
        if self.components is not None:
            return _indicators(self.components)
        rng, found = np.random.default_rng(0), np.empty((0, self.reals))
        while (count := max(len(found), 2)) <= min(64, BASIS_ENTRIES // self.reals // 2):
            probes = rng.standard_normal((count, self.reals)).view(self.dtype)
            found = np.vstack([found, as_real(self._without_range(self._without_range(probes)))])
            _, values, right = interruptible(np.linalg.svd, found, False)
            if (rank := np.count_nonzero(values > 1e-5)) < len(found):
                refined = (
                    as_real(self._without_range(right[:rank].view(self.dtype)))
                    if rank
                    else right[:0]
                )
                return interruptible(np.linalg.qr, refined.T)[0].T
        return None

    @cached_property
    def gain(self) -> float:
        """A bound on the norm of `solve_adjoint`."""
        probes = np.random.default_rng(1).standard_normal((2, self.reals)).view(self.dtype)
        return probed_gain(self.solve_adjoint(probes - self.null_part(probes)))

    def _without_range(self, f: Array) -> Array:
        return f - self.solve(self.form.analyse(f))


class _Spectral(Pseudoinverse):
    """K' K is diagonal in some orthonormal basis, with these eigenvalues."""

    spectrum: Array
    knows_null_space = True

    def divided(self, g: Array) -> Array:
        """The pseudoinverse of K' K."""
        raise NotImplementedError

    def solve(self, y: Array) -> Array:
        return self.divided(self.form.synthesise(y))

    def solve_adjoint(self, g: Array) -> Array:
        return self.form.analyse(self.divided(g))

    @cached_property
    def inverse(self) -> Array:
        return 1 / np.where(self.spectrum > 0, self.spectrum, np.inf)

    @cached_property
    def gain(self) -> float:
        return float(np.sqrt(self.inverse.max()))


class _Diagonal(_Spectral):
    """Entries that the box pins count as outside the null space: the box answers for them."""

    def __init__(self, form: GeneralForm) -> None:
        super().__init__(form)
        self.spectrum = np.zeros(prod(form.shape))
        for term in form.terms:
            entries = term.operator.positions if isinstance(term.operator, Selection) else ...
            self.spectrum[entries] += term.weight**2
        self.free = (self.spectrum == 0).repeat(1 + form.is_complex)
        if form.box is not None:
            self.free &= ~form.box.pinned

    def divided(self, g: Array) -> Array:
        return g * self.inverse

    def null_part(self, f: Array) -> Array:
        return from_real(as_real(f) * self.free, f)

    @cached_property
    def basis(self) -> Array | None:
        free = np.flatnonzero(self.free)
        if len(free) * self.reals > BASIS_ENTRIES:
            return None
        basis = np.zeros((len(free), self.reals))
        basis[np.arange(len(free)), free] = 1
        return basis


class _Cosine(_Spectral):
    def __init__(self, form: GeneralForm) -> None:
        super().__init__(form)
        self.spectrum = np.asarray(cosine_spectrum(form))
        self.axes = tuple(1 + axis for axis, side in enumerate(self.spectrum.shape) if side > 1)

    def divided(self, g: Array) -> Array:
        return through_cosines(g, self.form.shape, self.inverse)

    def rough_adjoint(self, g: Array) -> Array:
        return self.solve_adjoint(g.astype("F" if self.form.is_complex else "f"))

    def null_part(self, f: Array) -> Array:
        if self.spectrum.all():
            return np.zeros_like(f)
        shaped = f.reshape(len(f), *self.form.shape)
        return flat(np.broadcast_to(shaped.mean(self.axes, keepdims=True), shaped.shape).copy())

    @cached_property
    def basis(self) -> Array | None:
        if self.spectrum.all():
            return np.empty((0, self.reals))
        sides = [
            1 if along > 1 else side
            for side, along in zip(self.form.shape, self.spectrum.shape, strict=True)
        ]
        count = prod(sides) * (1 + self.form.is_complex)
        if count * self.reals > BASIS_ENTRIES:
            return None
        levels = np.eye(count).view(self.dtype).reshape(count, *sides) / np.sqrt(self.spectrum.size)
        return as_real(flat(np.broadcast_to(levels, (count, *self.form.shape))))


class _Absorbing(Pseudoinverse):
    """A term with D' D = I takes up any g. Conjugate gradients first share it among the terms."""

    def __init__(self, form: GeneralForm) -> None:
        super().__init__(form)
        pairs = zip(form.terms, form.spans, strict=True)
        tight = [(term, span) for term, span in pairs if term.operator.orthonormal_columns]
        self.term, self.span = max(tight, key=lambda pair: pair[0].weight)
        self.basis, self.gain = np.empty((0, self.reals)), 1 / self.term.weight

    def solve_adjoint(self, g: Array) -> Array:
        p = least_norm(self.form.synthesise, self.form.analyse, g, steps=10)
        p[:, self.span] += self.term.apply(g - self.form.synthesise(p)) / self.term.weight**2
        return p


class _Dense(Pseudoinverse):
    def __init__(self, form: GeneralForm) -> None:
        super().__init__(form)
        matrix = form.matrix.toarray() if is_sparse(form.matrix) else form.matrix
        left, values, right = interruptible(np.linalg.svd, matrix, len(matrix) < self.reals)
        rank = np.count_nonzero(values > (16 + max(matrix.shape)) * ROUNDING * values[0])
        self.left, self.right = left[:, :rank] / values[:rank], right[:rank]
        self.basis, self.gain = right[rank:], 2 / values[rank - 1] if rank else 0.0

    def solve(self, y: Array) -> Array:
        return (as_real(y) @ self.left @ self.right).view(self.dtype)

    def solve_adjoint(self, g: Array) -> Array:
        return from_real(as_real(g) @ self.right.T @ self.left.T, self.form.zeros(0))


class _Sparse(Pseudoinverse):
    """One factorisation, made regular by a tiny multiple of I, whose bias refinement removes."""

    def __init__(self, form: GeneralForm, components: Array | None, factor: Linear) -> None:
        super().__init__(form, components)
        self.K, self.factor = form.matrix, factor
        self.rows, self.is_wide = self.K.shape[0], self.K.shape[0] <= self.K.shape[1]

    def solve(self, y: Array) -> Array:
        def roughly(b: Array) -> Array:
            if not self.is_wide:
                return self.factor(self.K.T @ b)
            return self.factor(np.vstack([b, np.zeros((self.reals, b.shape[1]))]))[self.rows :]

        return as_real(_refined(self.K, roughly, as_real(y).T).T).view(self.dtype)

    def solve_adjoint(self, g: Array) -> Array:
        def roughly(b: Array) -> Array:
            if not self.is_wide:
                return self.K @ self.factor(b)
            return self.factor(np.vstack([np.zeros((self.rows, b.shape[1])), b]))[: self.rows]

        return from_real(_refined(self.K.T, roughly, as_real(g).T).T, self.form.zeros(0))


def _regularised_factor(form: GeneralForm) -> Linear | None:
    K, eye = form.matrix, scipy.sparse.eye_array
    rows, columns = K.shape
    if rows > columns:
        return definite_solver(K.T @ K + 1e-12 * form.norm**2 * eye(columns))
    # As for differences of high order, whose conditioning must not be squared.
    tiny = 1e-13 * form.norm
    system = scipy.sparse.block_array([[tiny * eye(rows), K], [K.T, -tiny * eye(columns)]])
    return indefinite_solver(system) if is_affordable(system) else None


def _refined(matrix: Any, roughly: Linear, b: Array) -> Array:
    """Column by column, so that time limits are heeded between them."""
    columns = []
    for column in b.T[:, :, None]:
        require_time()
        z = roughly(column)
        for _ in range(2):
            z = z + roughly(column - matrix @ z)
        columns.append(z)
    return np.hstack(columns)


def _graph_components(matrix: Any) -> Array | None:
    """The component of each entry, if every row is a multiple of a difference of two."""
    rows = scipy.sparse.csr_array(matrix, copy=True)
    rows.eliminate_zeros()
    are_pairs = np.isin(np.diff(rows.indptr), (0, 2)).all()
    if not (are_pairs and np.array_equal(rows.data[::2], -rows.data[1::2])):
        return None
    ends, side = (rows.indices[::2], rows.indices[1::2]), rows.shape[1]
    edges = scipy.sparse.coo_array((np.ones(rows.nnz // 2), ends), (side, side))
    return scipy.sparse.csgraph.connected_components(edges, directed=False)[1]


def _indicators(parts: Array) -> Array | None:
    sizes = np.bincount(parts)
    if len(sizes) * len(parts) > BASIS_ENTRIES:
        return None
    return (parts == np.arange(len(sizes))[:, None]) / np.sqrt(sizes)[:, None]


def cosine_spectrum(form: GeneralForm) -> Array | None:
    """The eigenvalues of K' K, if cosines are its eigenvectors. Axes that K ignores have side 1."""
    spectrum = np.zeros([1] * len(form.shape))
    for term in form.terms:
        operator, axes = term.operator, term.operator.difference_axes()
        if operator.orthonormal_columns:
            spectrum = spectrum + term.weight**2
        elif axes is not None and tuple(operator.input_shape) == form.shape:
            lines = [
                (2 * np.sin(np.pi / 2 * np.arange(side if axis in axes else 1) / side)) ** 2
                for axis, side in enumerate(form.shape)
            ]
            spectrum = spectrum + term.weight**2 * reduce(np.add.outer, lines)
        else:
            return None
    return spectrum


def through_cosines(g: Array, shape: tuple[int, ...], factors: Array) -> Array:
    """Each flat row, with its cosine coefficients multiplied along the axes where those vary."""
    axes = [1 + axis for axis, side in enumerate(factors.shape) if side > 1]
    coefficients = scipy.fft.dctn(g.reshape(len(g), *shape), axes=axes)
    coefficients *= factors.astype(g.real.dtype, copy=False)
    return flat(scipy.fft.idctn(coefficients, axes=axes, overwrite_x=True))


def least_norm(forward: Linear, backward: Linear, b: Array, steps: int | None = None) -> Array:
    """For each row of b, the shortest z that brings forward(z) nearest to it, by LSMR."""
    like = backward(b[:1])

    def on_reals(product: Linear, example: Array) -> Linear:
        def real_product(v: Array) -> Array:
            require_time()
            return as_real(product(from_real(v.reshape(1, -1), example)))[0].copy()

        return real_product

    shape = as_real(b).shape[1], as_real(like).shape[1]
    linear = scipy.sparse.linalg.LinearOperator(
        shape, on_reals(forward, like), on_reals(backward, b), dtype=float
    )
    rows = [
        scipy.sparse.linalg.lsmr(linear, row, 0, 1e-15, 1e-15, 1e14, steps or 10 * min(shape))[0]
        for row in as_real(b)
    ]
    return from_real(np.array(rows), like)


def probed_gain(images: Array) -> float:
    """From those of standard normal probes, whose norms are about the map's Frobenius norm."""
    return 10 * float(norm(images).max())
