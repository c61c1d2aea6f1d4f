import random
import re
import time
from collections import Counter
from fractions import Fraction

import pytest

import sostools_py as sos
from sostools_py.formats.smtlib import parse_smtlib

DECLARED = (
    "(declare-const x Real)(declare-fun y () Real)(declare-const p Bool)(declare-const q Bool)\n"
)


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
    depth = 1500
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


def test_too_many_cases_are_refused_quickly():
    text = "".join(f"(declare-const v{k} Real)(assert (> (abs v{k}) 1))" for k in range(40))
    start = time.process_time()
    with pytest.raises(sos.TooLargeError, match="line 3: .* more than 256 cases"):
        solved(text + "\n(check-sat)")
    assert time.process_time() - start < 5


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
        ("(assert (> x 1e3))", "no number"),
        ("(assert (> (^ 2 x) 0))", "exponent"),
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
    counts = Counter(compared_with_z3(seed)[0].answer for seed in range(60))
    assert counts["unknown"] <= 6
    assert min(counts["sat"], counts["unsat"]) >= 10


def test_a_quoted_numeral_is_a_name_and_the_numeral_stays_a_number():
    declared = "(declare-const |1| Real)"
    assert answers(declared + "(assert (= |1| (+ 1 1)))(check-sat)") == ["sat"]
    assert answers("(assert (let ((|2| 3)) (= |2| 2)))(check-sat)") == ["unsat"]
