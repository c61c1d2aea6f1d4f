"""`prove` beside z3 and triples, on a file of statements, each in a process that is killed in time.

A line of the file is a JSON object with a `name`, a `claim`, a list `given`, and its `truth`.
The texts are in Python's syntax, with sqrt, abs, min, max, `and` and `or`. They are parsed, never
evaluated. A statement is settled if it is proved or refuted as its truth says; triples only proves.
"""

import ast
import importlib.util
import json
import math
import multiprocessing
import operator
import statistics
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from harness import header, row, timed
from threadpoolctl import threadpool_limits

import sostools_py as sos

Statement = dict[str, Any]
Answer = tuple[bool | None, Any]  # the truth that was found, and the proof that would be printed
Prover = Callable[[Statement, float], Answer]

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
PRINTING_SECONDS = 60  # allowed for the text of a proof, which is not timed
WARM_UP: list[Statement] = [  # they load the lazy imports before any fork
    {"claim": "x**4 + y**4 + 1 >= x*y + x/3", "given": ["x + 2*y <= 3"]},
    {"claim": "a**3 + b**3 + c**3 >= 3*a*b*c", "given": ["a >= 0", "b >= 0", "c >= 0"]},
    {"claim": "sqrt(x) + 1/x >= 1", "given": ["x > 0"]},
]


class Outcome(NamedTuple):
    truth: bool | None = None
    seconds: float = math.nan
    length: float = math.nan  # of the printed proof
    failure: str = ""


def parsed(text: str) -> ast.expr:
    return ast.parse(text.replace("^", "**").strip(), mode="eval").body


def built(node: ast.expr, make: dict[str, Callable[..., Any]]) -> Any:
    """In a peer's own terms. `make` has its numbers, variables, powers and functions."""
    match node:
        case ast.Constant(value):
            return make["number"](Fraction(str(value)))
        case ast.Name(name):
            return make["variable"](name)
        case ast.BinOp(base, ast.Pow(), exponent):
            return make["power"](built(base, make), built(exponent, {"number": Fraction}))
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](built(left, make), built(right, make))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](built(operand, make))
        case ast.Call(ast.Name("sqrt"), [radicand]):
            return make["power"](built(radicand, make), Fraction(1, 2))
        case ast.Call(ast.Name("abs" | "min" | "max" as name), arguments):
            return make[name](*(built(one, make) for one in arguments))
        case ast.BoolOp(word, parts):
            return make[type(word).__name__.lower()](*(built(one, make) for one in parts))
        case ast.Compare(first, signs, others):
            sides = [built(one, make) for one in (first, *others)]
            return make["and"](
                *(OPERATORS[type(s)](*sides[k : k + 2]) for k, s in enumerate(signs))
            )
    raise NotImplementedError(ast.unparse(node))


def is_polynomial(statement: Statement) -> bool:
    def is_plain(node: ast.AST) -> bool:
        match node:
            case ast.BinOp(_, ast.Div(), divisor):
                return not any(isinstance(one, ast.Name) for one in ast.walk(divisor))
            case ast.BinOp(_, ast.Pow(), exponent):
                return isinstance(exponent, ast.Constant) and isinstance(exponent.value, int)
        return not isinstance(node, ast.Call | ast.Or)

    texts = [statement["claim"], *statement["given"]]
    return all(is_plain(node) for text in texts for node in ast.walk(parsed(text)))


def ours(statement: Statement, limit: float) -> Answer:
    proof = sos.prove(statement["claim"], statement["given"], time_limit=limit)
    return {"proved": True, "refuted": False}.get(
        proof.status
    ), proof.certificate if proof else None


def by_z3(statement: Statement, limit: float) -> Answer:
    """A root is a new variable r >= 0 with r^n = radicand. Division is z3's own."""
    import z3

    solver, roots = z3.SolverFor("QF_NRA"), {}

    def power(base: Any, exponent: Fraction) -> Any:
        if exponent.denominator > 1:
            key = base.sexpr(), exponent.denominator
            if key not in roots:
                roots[key] = root = z3.FreshReal()
                solver.add(root >= 0, math.prod([root] * exponent.denominator) == base)
            base = roots[key]
        value = reduce(operator.mul, [base] * abs(exponent.numerator) or [z3.RealVal(1)])
        return 1 / value if exponent < 0 else value

    make = {
        "number": lambda value: z3.RealVal(str(value)),
        "variable": z3.Real,
        "power": power,
        "abs": lambda a: z3.If(a >= 0, a, -a),
        "min": lambda *all: reduce(lambda a, b: z3.If(a <= b, a, b), all),
        "max": lambda *all: reduce(lambda a, b: z3.If(a >= b, a, b), all),
        "and": z3.And,
        "or": z3.Or,
    }
    solver.add(*(built(parsed(text), make) for text in statement["given"]))
    solver.add(z3.Not(built(parsed(statement["claim"]), make)))
    return {"unsat": True, "sat": False}.get(str(solver.check())), None


def by_triples(statement: Statement, limit: float) -> Answer:
    """It shows p >= 0 where g >= 0 and h = 0. An equation is claimed as two inequalities.

    It gets the closure of what is given, and cannot be asked for a strict claim or alternatives.
    """
    import sympy
    from triples import sum_of_squares

    make = {
        "number": sympy.Rational,
        "variable": sympy.Symbol,
        "power": lambda base, exponent: base ** sympy.Rational(exponent),
        "abs": sympy.Abs,
        "min": sympy.Min,
        "max": sympy.Max,
    }

    def gaps(text: str) -> list[tuple[type, Any]]:
        if not isinstance(node := parsed(text), ast.Compare):
            return []
        sides = [built(one, make) for one in (node.left, *node.comparators)]
        return [
            (type(s), (sides[k] - sides[k + 1]) * (-1 if isinstance(s, ast.Lt | ast.LtE) else 1))
            for k, s in enumerate(node.ops)
        ]

    given = [gap for text in statement["given"] for gap in gaps(text)]
    inequalities = [g for kind, g in given if kind not in (ast.Eq, ast.NotEq)]
    equations = [h for kind, h in given if kind is ast.Eq]
    claims = gaps(statement["claim"])
    if not claims or any(kind in (ast.Lt, ast.Gt, ast.NotEq) for kind, _ in claims):
        return None, None
    targets = [p * sign for kind, p in claims for sign in ((1, -1) if kind is ast.Eq else (1,))]
    found = (sum_of_squares(p, inequalities, equations, time_limit=limit) for p in targets)
    return all(one is not None for one in found) or None, None


PROVERS: dict[str, tuple[str, Prover]] = {  # with the module that each needs
    "ours": ("sostools_py", ours),
    "z3": ("z3", by_z3),
    "triples": ("triples", by_triples),
}


def _work(prover: Prover, statement: Statement, limit: float, pipe: Connection) -> None:
    try:
        prover(WARM_UP[1], limit)  # a forked process first has to copy the pages that it writes
        seconds, (truth, proof) = timed(lambda: prover(statement, limit))
    except Exception as error:  # a prover's failure is a result
        pipe.send(Outcome(failure=type(error).__name__))
        return
    pipe.send(outcome := Outcome(truth if seconds <= limit else None, seconds))
    if proof is not None:
        pipe.send(outcome._replace(length=len(str(proof))))


def attempted(prover: Prover, statement: Statement, limit: float) -> Outcome:
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(prover, statement, limit, writer))
    child.start()
    writer.close()
    outcome = Outcome()
    try:
        with suppress(EOFError):
            if reader.poll(limit):
                outcome = Outcome(failure="crashed")
                outcome = reader.recv()
                outcome = reader.recv() if reader.poll(PRINTING_SECONDS) else outcome
    finally:
        child.kill()
        child.join()
        reader.close()
    return outcome


def median(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return float(statistics.median(known)) if known else math.nan


def side_by_side(options: Namespace) -> None:
    if options.statements is None:
        print("Skipped: name a file with --statements.")
        return
    lines = Path(options.statements).read_text(encoding="utf-8-sig").splitlines()
    statements = [json.loads(line) for line in lines if line.strip()]
    provers = {name: f for name, (needs, f) in PROVERS.items() if importlib.util.find_spec(needs)}
    for prover in provers.values():
        for statement in WARM_UP:
            prover(statement, 20)
    outcomes: dict[str, list[Outcome]] = {name: [] for name in provers}
    header("statement", "truth", *(f"{name}, s" for name in provers), "our characters")
    with threadpool_limits(1):
        for statement in statements:
            for name, prover in provers.items():
                outcomes[name].append(attempted(prover, statement, options.limit))
            cells = (_cell(own[-1], statement["truth"]) for own in outcomes.values())
            length = outcomes["ours"][-1].length
            row(statement["name"], statement["truth"], *cells, length)
    summarize(statements, outcomes, options.limit)


def _cell(outcome: Outcome, truth: bool) -> float | str:
    if outcome.truth is None:
        return outcome.failure or "open"
    return outcome.seconds if outcome.truth == truth else "WRONG"


def summarize(
    statements: list[Statement], outcomes: dict[str, list[Outcome]], limit: float
) -> None:
    settled = {
        name: {k for k, one in enumerate(own) if one.truth == statements[k]["truth"]}
        for name, own in outcomes.items()
    }
    everything = set(range(len(statements)))
    polynomial = {k for k in everything if is_polynomial(statements[k])}
    print(f"\nWithin {limit:g} s each. Medians are over what a prover settles.\n")
    header("statements", "prover", "settled", "wrong", "median s", "median characters")
    groups = {"polynomial": polynomial, "other": everything - polynomial, "all": everything}
    for label, group in groups.items():
        for name, own in outcomes.items():
            good = [own[k] for k in group & settled[name]]
            wrong = sum(own[k].truth is not None for k in group - settled[name])
            seconds, length = median([o.seconds for o in good]), median([o.length for o in good])
            shown = "" if math.isnan(length) else round(length)
            row(label, name, f"{len(good)} of {len(group)}", wrong, seconds, shown)
    print()
    only = {
        f"{name} alone": own.difference(*(s for other, s in settled.items() if other != name))
        for name, own in settled.items()
    }
    for label, group in (only | {"nobody": everything.difference(*settled.values())}).items():
        names = ", ".join(statements[k]["name"] for k in sorted(group))
        print(f"- Settled by {label} ({len(group)}){': ' * bool(group)}{names}")
    for name in PROVERS.keys() - outcomes.keys():
        print(f"- {name} is not installed")
