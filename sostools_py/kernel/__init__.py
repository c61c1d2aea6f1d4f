"""The only source of a claim.

A rule takes a statement and evidence. It returns a `Theorem`, or raises `Refused` with the reason.
It has no tolerance and calls no solver: whatever found the evidence may be wrong. A float in a
statement stands for its shortest decimal. docs/kernel.md explains each rule.

    scope       assume, simplified: a set's constraints, and simpler ones that follow
    boxes       combined, enclosed: a box that holds the set
    unity       off_circles: z^k = c is an equation of lower degree on a circle
    positivity  lower_bound, holds, sum_of_squares, empty, by_contradiction: signs on a set
    programs    feasible, improving, unbounded, infeasible, cost_bound, not_sum_of_squares
    points      member, member_at_root, member_near, attained, unbounded_along: points and curves
    counting    all_solutions, counted, all_minimizers: these are all there are
    uniqueness  only_minimizer: there is exactly one
    contexts    claims_hold, bounded, has_no_point, listed: the same for formulas, step by step
    formula_points  member_of, attained_in, projected: points and curves of a set with formulas
    asymptotics  falls_along: such a curve, by the functions' rates of growth
    quadratics  quadratic: a problem lifted to degree two, with its lattices
    covers      Cover: boxes that hold all points worth having, narrowed, bounded and split
    series      root, Expansion: an equilibrium near a point, and polynomial bounds about it
    systems     system, chart: dynamics in smooth pieces, and in deviations from a point
    dynamics    stability, attraction, safety and the bounds: the conditions that give each
    conditions  concluded: those conditions are proved, so the property holds
    loops       controls: a polytope of closed loops is stable, with bounded gains
    operators   operator_bound, no_operators, operator_claim: operators that need not commute
    representations  realized: matrices and a state that satisfy such constraints
    reductions  claim: what a result about a relaxation or a restriction says of the problem

`theorem` lists the statements, and `door` admits each rule's arguments. `identities`, `expansion`,
`definite`, `definitions`, `krawczyk`, `narrowing`, `cuts` and `norms` hold the checks behind them.
"""
