"""Small random changes to a certificate file."""

import copy
from fractions import Fraction

WORDS = [
    ">=",
    ">",
    "==",
    "!=",
    "or",
    "psd",
    "exp",
    "log",
    "sin",
    "abs",
    "narrow",
    "round",
    "deny",
    "x",
    "xy",
]
STRANGE = [None, True, False, 0, -1, 1.0, 1e-320, 1e308, float("nan"), "", "0", "1", [], {}, [[]]]


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutate(document, draw):
    """Half of the time in the statement, which is the smaller part."""
    stated = {k: v for k, v in document.items() if not k.startswith(("proof", "tree"))}
    listed = [*places(document if draw.random() < 0.5 else stated)]
    node, key = draw.choice(listed)
    node = document if node is stated else node
    old, (other, its_key) = node[key], draw.choice(listed)
    choices = [draw.choice(STRANGE), other[its_key]]
    if isinstance(old, str) and old.lstrip("-").replace("/", "").isdigit():
        choices += [str(Fraction(old) + k) for k in (-2, -1, 1, 2)] + [str(-Fraction(old))]
    elif isinstance(old, str):
        choices += draw.sample(WORDS, 3)
    elif type(old) in (int, float):
        choices += [old - 1, old + 1, -old]
    if draw.random() < 0.2:
        del node[key]
    else:
        node[key] = copy.deepcopy(draw.choice(choices))
