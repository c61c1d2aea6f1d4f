"""The only source of a claim.

A rule takes a statement and evidence. It returns a `Theorem`, or raises `Refused` with the reason.
It has no tolerance and calls no solver: whatever found the evidence may be wrong. A float in a
statement stands for its shortest decimal. docs/kernel.md explains each rule.

What is known on a set (`scope`, `boxes`)
    assume             the set's own constraints
    simplified         fewer constraints, with variables that linear equalities fix replaced
    combined           a nonnegative combination of inequalities
    enclosed           a box that holds the set
Signs (`positivity`, on `identities` and `definite`)
    lower_bound        p / q >= c on a set
    holds              p >= 0 or p > 0 on a set
    sum_of_squares     p is a sum of squares
    empty              no point satisfies the constraints
    by_contradiction   a claim holds where its negation cannot
Programs (`programs`)
    feasible           these decisions satisfy every constraint
    improving          along this direction the constraints hold and the cost falls
    unbounded          both of the above
    infeasible         no decisions satisfy the constraints
    not_sum_of_squares
Points (`points`, `counting`, `uniqueness`)
    member             a rational point lies in the set
    member_near        some point of a small box lies in the set
    unbounded_along    the objective has no lower bound on a feasible curve
    all_solutions      these are all the points of the set
    all_minimizers     no other point is a global minimizer
    only_minimizer     there is exactly one
Linear systems (`loops`)
    stable_loops       a polytope of closed loops is stable, with bounded gains
"""
