import math
import random
import re
from collections import Counter
from fractions import Fraction
from itertools import combinations, pairwise

import pytest

import sostools_py as sos
from sostools_py.certificates import checker
from sostools_py.formats.smtlib import parse_smtlib
from sostools_py.runtime.work import Tally, Work

DECLARED = (
    "(declare-const x Real)(declare-fun y () Real)(declare-const p Bool)(declare-const q Bool)\n"
)
IN_MATH = (
    "sin",
    "cos",
    "tan",
    "exp",
    "log",
    "sqrt",
    "sinh",
    "cosh",
    "tanh",
    "asin",
    "acos",
    "atan",
)
SIN, COS = math.sin(0.5), math.cos(0.5)


def solved(text, **options):
    return parse_smtlib(DECLARED + text).solve(**options)


def answers(text):
    return [verdict.answer for verdict in parse_smtlib(DECLARED + text).verdicts()]


@pytest.mark.parametrize(
    ("formula", "answer"),
    [
        ("true", "sat"),
        ("false", "unsat"),
        ("(< (+ (* x x) (* y y)) (* 2 x y))", "unsat"),
        ("(distinct (+ 0.1 0.2) 0.3)", "unsat"),
        ("(distinct (- 10 3 2) (/ 30 3 2) )", "unsat"),
        ("(< x y 1 x)", "unsat"),
        ("(distinct x y x)", "unsat"),
        ("(distinct p q (not p))", "unsat"),
        ("(and (= p q (> x 0)) p (< x -1))", "unsat"),
        ("(not (=> false true false))", "unsat"),
        ("(xor true true true)", "sat"),
        ("(and (= x 1) (= y 2) (let ((x y) (y x)) (< x y)))", "unsat"),
        ("(and (let ((x 1)) (let ((x (+ x 1))) (= x 2))) (= x 5))", "sat"),
        ("(< (ite (> x y) x y) y)", "unsat"),
        ("(> (abs (+ x y)) (+ (abs x) (abs y)))", "unsat"),
        ("(ite p (< (^ x 2) 0) (< (to_real 1) 0))", "unsat"),
        ("(and (! (> x 0) :named a :weight 2) (not a))", "unsat"),
        ("(and (> |x| 0) (< x 0))", "unsat"),
        ("(and (> x 0) (< (+ x (/ 1 x)) 2))", "unsat"),
        ("(and (< x 0) (> (/ 1 (/ 1 x)) 0))", "unsat"),
        ("(= (/ 1 0) 5)", "sat"),
        ("(distinct (/ x x) 1)", "sat"),
        ("(distinct (* 0 (/ x 0)) 0)", "unsat"),
        ("(distinct (/ x 0) (/ y 0))", "sat"),
        ("(distinct (/ 2 0) (* 2 (/ 1 0)))", "sat"),
        ("(and (= x y) (distinct (/ x 0) (/ y 0)))", "unsat"),
        ("(and (= x 0) (= y 1) (distinct (/ (/ y x) x) (/ (/ 1 0) 0)))", "unsat"),
        ("(and (> x 0) (< (^ x (- 1)) 0))", "unsat"),
        ("(and (= x 4) (distinct (^ x 0.5) 2))", "unsat"),
        ("(= (^ x 0.5) 3)", "sat"),
        ("(distinct (^ x 0) 1)", "unknown"),
        ("(and (<= 1 x 2) (> (* (sin x) (cos x)) 0.6))", "unsat"),
        ("(and (< -1 x 1) (> (exp (abs x)) 3))", "unsat"),
        ("(distinct (sin real.pi) 0)", "unsat"),
        ("(and (>= x 0) (< (sqrt x) 0))", "unsat"),
        ("(< (sqrt x) 0)", "unknown"),
        ("(and (<= x 0) (= (log x) 1))", "unknown"),
        ("(and (> x 1) (= (arcsin x) 9))", "unknown"),
        ("(= (tan (/ real.pi 2)) 1)", "unknown"),
        ("(and (< x 0) (> (log x) 1) (< (log x) 0))", "unsat"),
        ("(and (< x 3) (or (> (log x) 1) (< x -1)))", "sat"),
    ],
)
def test_meaning(formula, answer):
    verdict = solved(f"(assert {formula})")
    assert verdict.answer == answer
    assert answer != "unsat" or verdict.certificate.verify()


def test_definitions_see_the_globals_and_not_the_callers_names():
    text = """(define-const two Real 2) (define-fun n () Int 3)
    (define-fun f ((y Real) (b Bool)) Real (ite b (+ x y) two))
    (assert (= x 1)) (assert (let ((x 100)) (= y (f n true))))"""
    assert solved(text).model == {"x": 1, "y": 4, "p": False, "q": False}


def test_the_stack_of_assertions():
    text = """(assert (> x 0)) (push 2) (declare-const z Real) (assert (< x z 0)) (check-sat)
    (pop) (declare-const z Bool) (check-sat) (assert (=> z (< x 0))) (check-sat-assuming (z))
    (check-sat-assuming ((not z))) (pop 1) (assert (< x 0)) (check-sat) (reset-assertions)
    (check-sat) (exit) (anything"""
    assert answers(text) == ["unsat", "sat", "unsat", "sat", "unsat", "sat"]


def test_models_and_values(tmp_path):
    (path := tmp_path / "a.smt2").write_text(
        '; (\n(set-info :source |a ; (\nb|)(set-info :note "a "" )")(set-logic QF_NRA)\n'
        "(declare-const |a b| Real)(declare-const a_b Real)(declare-const p Bool)\n"
        "(assert (and (= (* 3 |a b|) (- 1)) (= (/ a_b 0) 7) (= a_b 2) p))(check-sat)(get-model)\n"
        "(get-value ((/ 2 0) (/ 3 0) (/ 1 |a b|) (and p (> a_b 3))))"
    )
    verdict = sos.read_problem(path).solve()
    assert verdict.model == {"a b": Fraction(-1, 3), "a_b": 2, "p": True}
    assert "(define-fun |a b| () Real (- (/ 1.0 3.0)))" in verdict.responses[0]
    assert "(ite (= x!0 2.0) 7.0" in verdict.responses[0]
    assert verdict.responses[1].splitlines() == [
        "(((/ 2 0) 7.0)",
        " ((/ 3 0) 0.0)",
        " ((/ 1 |a b|) (- 3.0))",
        " ((and p (> a_b 3)) false))",
    ]


def test_an_irrational_model():
    verdict = solved("(assert (= (* x x) 2)) (assert (or (> x 5) (< x 0)))")
    assert verdict.model["x"] == pytest.approx(-(2**0.5))
    assert "(root-obj (+ (^ x 2) (- 2)) 1)" in repr(verdict)


def test_depth_and_sharing():
    depth = 1100
    assert solved(f"(assert (> {'(- ' * 2 * depth}x{')' * 2 * depth} x))").answer == "unsat"
    lets = "(let ((p (and (or p (> x 0)) p)) (y (+ y y))) " * depth
    assert solved(f"(assert (> x 1))(assert {lets}p{')' * depth})").model["p"] is True
    chain = "(define-fun f0 ((a Real)) Real a)" + "".join(
        f"(define-fun f{k + 1} ((a Real)) Real (+ (f{k} a) (f{k} a)))" for k in range(60)
    )
    assert solved(chain + "(assert (= (f60 x) (^ 2 60)))").model["x"] == 1


def test_only_possible_cases_count():
    names = [f"b{k}" for k in range(40)]
    text = "".join(f"(declare-const {b} Bool)" for b in names)
    text += "".join(f"(assert (=> b{k} b{k + 1}))" for k in range(39))
    assert solved(text + "(assert (and b0 (=> b39 (< (* x x) 0))))").answer == "unsat"


MANY = "".join(f"(declare-const v{k} Real)(assert (> (abs v{k}) 1))" for k in range(30))


def test_one_of_a_billion_cases_gives_a_model():
    model = solved(MANY).model
    assert all(abs(model[f"v{k}"]) > 1 for k in range(30))


@pytest.mark.parametrize(
    "contradiction",
    ["(< x y (- x 1))", "(and (< x y) (or (< (+ y 1) x) (< (* 2 y) (* 2 x)) (< y (- x 2))))"],
)
def test_a_refuted_case_settles_all_that_share_its_reason(contradiction):
    verdict = solved(MANY + f"(assert {contradiction})")
    assert verdict.answer == "unsat"
    checker.check(verdict.certificate.to_document())


def test_cases_without_end_stop_when_the_work_is_spent():
    """Nine pigeons in eight holes."""
    rows = [[f"b{i}_{j}" for j in range(8)] for i in range(9)]
    text = "".join(f"(declare-const {b} Bool)" for row in rows for b in row)
    text += "".join(f"(assert (or {' '.join(row)}))" for row in rows)
    pairs = (pair for column in zip(*rows, strict=True) for pair in combinations(column, 2))
    script = parse_smtlib(text + "".join(f"(assert (not (and {a} {b})))" for a, b in pairs))
    with Work.start().share(0.1).enforced():
        assert script.solve().answer == "unknown"


@pytest.mark.parametrize(
    ("term", "value"),
    [
        *((f"({name} x)", getattr(math, name)(0.5)) for name in IN_MATH),
        ("(+ (arcsin x) (* 2 (arccos x)) (arctan (/ 1 x)))", 5 * math.pi / 6 + math.atan(2)),
        ("(+ (sec x) (* 2 (csc x)) (* 3 (cot x)))", 1 / COS + 2 / SIN + 3 * COS / SIN),
        ("(pow 3 x)", 3**0.5),
        ("(^ x 0.01)", 0.5**0.01),
        ("(pow 0 x)", 0),
        ("(- (max x 2 1) (min 1 x 5e-2))", 1.95),
        ("(exp (ite (> x 1) 7 (/ real.pi x)))", math.exp(2 * math.pi)),
        *((f"(atan2 {a} {b})", math.atan2(a, b)) for a in (-1, 0, 2) for b in (-3, 0, 1) if a or b),
    ],
)
def test_functions_have_their_values(term, value):
    script = parse_smtlib(DECLARED + f"(assert (= x 0.5))(assert (= y {term}))")
    assert script.solve().model["y"] == pytest.approx(value)


def test_a_model_gives_values_of_functions_but_not_outside_their_domains():
    text = "(assert (= x 2))(check-sat)(get-value ((log x)))(get-value ((asin x)))"
    inside, outside = solved(text).responses[1:]
    assert "0.69314718055994" in inside and "does not determine" in outside


def test_a_script_may_define_what_the_standard_lacks():
    text = "(define-fun max ((a Real)) Real 3)(declare-const exp Real)(assert (= exp (max 1)))"
    assert solved(text).model["exp"] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(declare-const n Int)", "sort Int"),
        ("(define-fun n () Int x)", "sort Int"),
        ("(declare-fun f (Real) Real)", "uninterpreted"),
        ("(assert (forall ((z Real)) (> z x)))", "quantifiers"),
        ("(define-fun f ((a Real)) Real (mod a 2))", "integers"),
        ("(define-fun f ((a Real)) Real (f a))", "no such function"),
        ("(set-logic QF_BV)", "logic QF_BV"),
        ("(maximize x)", "command maximize"),
        ("(assert (> z 0))", "z is not declared"),
        ("(assert (> x 1f3))", "no number"),
        ("(assert (> (^ (+ x y 1) 1000000000) 0))", "degree"),
        ("(assert (> (^ (+ x y 1) 900) 0))", "expanding a power"),
        ("(assert (> x pi))", "real.pi"),
        ("(assert (> (^ 9 (^ 9 9)) 0))", "too large"),
        ("(assert (+ x 1))", "should be Bool"),
        ("(assert (= x p))", "should be Bool"),
        ("(assert (not p q))", "takes 1 argument"),
        ("(assert (let ((a 1) (a 2)) p))", "bound twice"),
        ("(declare-const x Real)", "already declared"),
        ("(push)(pop 2)", "push is missing"),
        ("(get-value (x))", "after a check-sat"),
        ("(assert (> x 0)", "never closed"),
        ("(assert |p)", "never closed"),
        ("(assert p))", "closes nothing"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, cause):
    with pytest.raises(sos.ParseError, match=f"line 2, .*{cause}"):
        parse_smtlib(DECLARED + text)


def random_term(rng, depth):
    if depth <= 0 or rng.random() < 0.3:
        return rng.choice(["x", "x", "y", "y", "0", "1", "2", "(- 1)", "0.5"])
    a, b = random_term(rng, depth - 1), random_term(rng, depth - 1)
    forms = [f"({sign} {a} {b})" for sign in "+-**//"]
    forms += [f"(abs {a})", f"(^ {a} 2)", f"(let ((x {a}) (y x)) {b})"]
    return rng.choice([*forms, f"(ite {random_formula(rng, depth - 2)} {a} {b})"])


def random_formula(rng, depth):
    if depth <= 0 or rng.random() < 0.4:
        if rng.random() < 0.15:
            return rng.choice("pq")
        relation = rng.choice(["<", "<=", ">", ">=", "=", "distinct"])
        return f"({relation} {random_term(rng, depth + 1)} {random_term(rng, depth)})"
    name = rng.choice(["and", "and", "or", "=>", "xor", "=", "not", "ite"])
    count = {"not": 1, "ite": 3}.get(name, rng.choice([2, 2, 2, 3]))
    return f"({name} {' '.join(random_formula(rng, depth - 1) for _ in range(count))})"


def by_z3(text):
    z3 = pytest.importorskip("z3")
    solver = z3.Solver()
    solver.set(timeout=2000)
    solver.from_string(DECLARED + text)
    return str(solver.check())


def model_as_assertions(model):
    """Its exact values, those of division by zero included."""
    lines = [line.strip() for line in model.splitlines() if "approximate" not in line]
    values = (re.fullmatch(r"\(define-fun (\w) \(\) \w+ (.*)\)", line) for line in lines)
    number = r"([0-9.]+|\(/ [0-9. ]+\)|\(- [0-9.]+\)|\(- \(/ [0-9. ]+\)\))"
    zeros = (re.fullmatch(rf"\(ite \(= x!0 {number}\) (.*)", line) for line in lines)
    facts = [f"(= {m[1]} {m[2]})" for m in values if m]
    facts += [f"(= (/ {m[1]} 0.0) {m[2]})" for m in zeros if m]
    return "".join(f"(assert {fact})" for fact in facts)


def compared_with_z3(seed):
    rng = random.Random(seed)
    text = "".join(f"(assert {random_formula(rng, rng.choice([1, 2]))})" for _ in range(3))
    verdict = solved(text, time_limit=1)
    assert {verdict.answer, by_z3(text)} != {"sat", "unsat"}, text
    if verdict.answer == "sat":
        assert by_z3(text + model_as_assertions(verdict.responses[0])) != "unsat", text
    if verdict.answer == "unsat":
        assert verdict.certificate.verify(), text
    return verdict, text


def test_random_formulas_against_z3():
    counts = Counter(compared_with_z3(seed)[0].answer for seed in range(40))
    assert counts["unknown"] <= 4
    assert min(counts["sat"], counts["unsat"]) >= 6


@pytest.mark.parametrize(
    "step", ["(assert (> x {}))(check-sat)", "(assert (< 0 x (- 2 {})))(check-sat)"]
)
def test_work_grows_with_the_number_of_check_sats_and_not_with_its_square(step):
    def spent(count):
        tally = Tally()
        answers("".join(map(step.format, range(count))))
        return tally.spent

    assert spent(40) < 11 * spent(5)


def test_later_check_sats_agree_with_fresh_ones():
    steps = ["(> x 0)", "(>= x 0)", "(or (< x y 1) (> x 5))", "(>= x 1)", "(> x 1)", "(< x 5)", "p"]
    text = "".join(f"(assert {step})(check-sat)" for step in steps)
    found = [*parse_smtlib(DECLARED + text).verdicts()]
    assert [one.answer for one in found] == ["sat"] * 5 + ["unsat"] * 2
    steps = (
        f"(declare-const v{k + 1} Real)(assert (> v{k + 1} v{k}))(check-sat)" for k in range(6)
    )
    *_, last = parse_smtlib("(declare-const v0 Real)" + "".join(steps)).verdicts()
    assert all(a < b for a, b in pairwise(last.model.values()))
    assert found[4].model["x"] > 5 and [one.line for one in found] == [2] * 7


def test_a_quoted_numeral_is_a_name_and_the_numeral_stays_a_number():
    declared = "(declare-const |1| Real)"
    assert answers(declared + "(assert (= |1| (+ 1 1)))(check-sat)") == ["sat"]
    assert answers("(assert (let ((|2| 3)) (= |2| 2)))(check-sat)") == ["unsat"]
