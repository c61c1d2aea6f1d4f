"""Lasserre's relaxation as a `Program`, to look at, extend or write to a file."""

from sostools_py.errors import InputError
from sostools_py.expressions import ConstraintLike, PolynomialLike, convert
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.program.program import Program
from sostools_py.runtime.public import public


@public
def relaxation(
    f: PolynomialLike,
    subject_to: ConstraintLike = (),
    order: int | None = None,
    *,
    constraints: ConstraintLike | None = None,
    sense: str = "minimize",
) -> Program:
    """The program whose value is the bound of one `order`, by default the lowest.

    It is Putinar's plain form, without the products of constraints that `minimize` may add.

    Args:
        f: The objective, a polynomial.
        subject_to: Polynomial constraints, none of them strict.
        order: Half the degree of the identity.
        constraints: Another name for `subject_to`. Give only one of the two.
        sense: "minimize" or "maximize".
    """
    if sense not in ("minimize", "maximize"):
        raise InputError(f"sense must be 'minimize' or 'maximize', not {sense!r}")
    objective = convert.as_known(f, "a relaxation")
    region = SemialgebraicSet.of(convert.either_name(subject_to, constraints)).require_closed(
        "a relaxation"
    )
    region = region.with_assumptions(objective, closed=True)
    lowest = max(1, (max(objective.degree, region.degree) + 1) // 2)
    degree = 2 * (lowest if order is None else convert.as_count(order, "order", lowest))
    program = Program()
    bound = program.scalar()
    gap = objective - bound if sense == "minimize" else bound - objective
    program.add_sos(gap, on=region.constraints(), degree=degree)
    (program.maximize if sense == "minimize" else program.minimize)(bound)
    return program
