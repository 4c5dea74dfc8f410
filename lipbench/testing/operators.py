"""Checks of an operator: linearity, the adjoint, and each thing that it declares."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from lipbench.core.arrays import ROUNDING, Array, flat
from lipbench.core.operator import Operator
from lipbench.core.probing import noise
from lipbench.testing.findings import (
    TOLERANCE,
    Finding,
    array,
    call,
    close,
    draw,
    expect,
    found_by,
    inner,
    length,
    number,
)

SINGLE_TOLERANCE = 1e-4  # for what may compute in single precision


def examine_operator(operator: Operator) -> Iterator[Finding]:
    for name in ("input_shape", "output_shape"):
        shape = getattr(operator, name, None)
        sides = isinstance(shape, tuple | list) and all(isinstance(n, Integral) for n in shape)
        expect(sides and shape, name, f"must be a tuple of whole numbers, not {shape!r}")
    findings = list(_Trial(operator, operator.is_complex).findings())
    yield from findings
    if not findings and not operator.is_complex:
        for finding in list(_Trial(operator, True).findings())[:1]:
            yield finding.within("on complex data only", fatal=False)


class _Trial:
    def __init__(self, operator: Operator, is_complex: bool) -> None:
        self.operator, self.is_complex = operator, is_complex
        rng = np.random.default_rng(0)
        self.inputs = [draw(rng, operator.input_shape, is_complex) for _ in range(3)]
        self.outputs = [draw(rng, operator.output_shape, is_complex) for _ in range(3)]

    def apply(self, f: Array) -> Array:
        return array(self.operator, "apply", tuple(self.operator.output_shape), f=f)

    def adjoint(self, u: Array) -> Array:
        return array(self.operator, "adjoint", tuple(self.operator.input_shape), u=u)

    def findings(self) -> Iterator[Finding]:
        if finding := next(found_by(self.check_linearity, self.check_adjoint), None):
            yield finding
        else:
            declared = self.check_structure, self.check_differences, self.check_transform
            yield from found_by(*declared, self.check_norm, self.check_stacks)

    def check_transform(self) -> None:
        if (transform := call(self.operator, "sampled_transform")) is None:
            return
        f = np.array(self.inputs).reshape(len(self.inputs), -1)
        whole = flat(call(transform, "forward", f=f))
        kept = whole if transform.indices is None else whole[:, transform.indices]
        same = close(kept, [self.apply(each).ravel() for each in self.inputs], SINGLE_TOLERANCE)
        expect(same, "sampled_transform", "does not give apply's values at its indices", f=f)
        back = flat(call(transform, "inverse", u=whole))
        keeps_length = close(length(whole), length(f), SINGLE_TOLERANCE)
        unitary = keeps_length and close(back, f, SINGLE_TOLERANCE)
        expect(unitary, "sampled_transform", "is not unitary, or its inverse is wrong", f=f)

    def check_differences(self) -> None:
        if (axes := call(self.operator, "difference_axes")) is not None:
            f = self.inputs[0]
            wanted = [np.diff(f, axis=axis, append=f.take([-1], axis)) for axis in axes]
            message = "is declared, but apply does not give forward differences along those axes"
            expect(close(self.apply(f), wanted), "difference_axes", message, f=f)

    def check_linearity(self) -> None:
        for method, (a, b, _) in (("apply", self.inputs), ("adjoint", self.outputs)):
            act = getattr(self, method)
            message = "is false, but real input gives complex output"
            expect(self.is_complex or not np.iscomplexobj(act(a)), "is_complex", message)
            expect(close(act(a), act(a)), method, "gives two answers to one input", input=a)
            is_complex_linear = self.is_complex and self.operator.is_complex_linear
            for t in (-2.0, 1e4, 1j) if is_complex_linear else (-2.0, 1e4):
                whole, parts = act(t * a + b), t * act(a) + act(b)
                message = f"is not linear: {method}(t a + b) is not t {method}(a) + {method}(b)"
                expect(close(whole, parts), method, message, t=t, a=a, b=b, left=whole, right=parts)

    def check_adjoint(self) -> None:
        for f, u in zip(self.inputs, self.outputs, strict=True):
            image = self.apply(f)
            # Along the image the products are large, so that a small error is not lost in them.
            for v in (u, image):
                left, right = inner(image, v), inner(f, self.adjoint(v))
                message = (
                    f"is not the adjoint of apply: <apply(f), u> = {left:.8g}, "
                    f"but <f, adjoint(u)> = {right:.8g}"
                )
                slack = TOLERANCE * length(image) * length(v)
                expect(abs(left - right) <= slack, "adjoint", message, f=f, u=v)

    def check_structure(self) -> None:
        f, u = self.inputs[0], self.outputs[0]
        if self.operator.orthonormal_columns:
            back = self.adjoint(self.apply(f))
            message = "is declared, but adjoint(apply(f)) is not f"
            expect(close(back, f), "orthonormal_columns", message, f=f, result=back)
        if self.operator.orthonormal_rows:
            back = self.apply(self.adjoint(u))
            message = "is declared, but apply(adjoint(u)) is not u"
            expect(close(back, u), "orthonormal_rows", message, u=u, result=back)
        if self.operator.has_trusted_products:  # the certificate then takes no margin for more
            message = "is declared, but the products are rounded to single precision"
            expect(noise(self.operator)[0] == ROUNDING, "has_trusted_products", message)
        if self.operator.has_matrix:
            matrix = call(self.operator, "matrix")
            fits = len(np.shape(matrix)) == 2 and f.size % matrix.shape[1] == 0
            expect(fits, "matrix", f"has shape {np.shape(matrix)}, which does not fit the input")
            product = np.ravel(matrix @ f.reshape(matrix.shape[1], -1))
            expect(close(product, self.apply(f).ravel()), "matrix", "disagrees with apply", f=f)

    def check_norm(self) -> None:
        if type(self.operator).norm is Operator.norm:
            return
        claimed, f = number(self.operator, "norm"), self.inputs[0]
        for _ in range(50):
            f = self.adjoint(self.apply(f))
            f = f / (length(f) or 1.0)
        stretch = length(self.apply(f))
        facts = f"it is {claimed:.8g}, but apply stretches f by {stretch:.8g}"
        expect(claimed >= stretch * (1 - TOLERANCE), "norm", f"is too small: {facts}", f=f)
        if claimed > 1.2 * stretch:
            raise Finding("norm", f"is loose, which slows solvers: {facts} at most", fatal=False)

    def check_stacks(self) -> None:
        for method, points in (("apply", self.inputs), ("adjoint", self.outputs)):
            each, stack = [getattr(self, method)(point) for point in points], np.array(points)
            together = call(self.operator, f"{method}_many", stack=stack)
            expect(close(together, each), f"{method}_many", f"disagrees with {method}", stack=stack)
