"""Speed and memory, as ratios to a peer in the same run. Prints Markdown tables.

    python benchmarks/run.py [SECTION ...] [--seed N] [--handbook FOLDER] [--sdplib FOLDER]
                             [--problems FOLDER] [--limit SECONDS] [--gap GAP]
                             [--statements FILE] [--order N]

The peers are Debian's coinor-csdp, sdpa and libopenblas0-pthread, and the `benchmark` extra. One
that is missing gives empty cells. Nothing else should run meanwhile.
"""

import argparse
import secrets

import branching
import dense
import instances
import loops
import operators
import programs
import provers
import structured

import sostools_py as sos

SECTIONS = {
    "dense": dense.side_by_side,
    "family": dense.success_rate,
    "large": dense.large,
    "handbook": dense.handbook,
    "small": dense.small,
    "loops": loops.beside_drake,
    "sweep": loops.long_sweep,
    "typical": programs.typical,
    "sdplib": programs.sdplib,
    "programs": programs.general,
    "exact": programs.exact,
    "symmetry": structured.symmetry,
    "chains": structured.chains,
    "branching": branching.beside_scip,
    "poses": instances.poses,
    "operators": operators.beside_ncpol2sdpa,
    "provers": provers.side_by_side,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(SECTIONS))
    parser.add_argument(
        "--seed", type=int, default=secrets.randbelow(10**6), help="fresh by default"
    )
    parser.add_argument("--handbook", help="a folder of the Handbook's problems as JSON")
    parser.add_argument("--sdplib", help="a folder of SDPLIB's .dat-s files")
    parser.add_argument("--problems", help="a folder of GAMS, text or JSON models, for branching")
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds, for branching and provers"
    )
    parser.add_argument("--statements", help="a JSON-lines file of statements, for provers")
    parser.add_argument("--gap", type=float, default=1e-6, help="relative, for branching")
    parser.add_argument("--patience", type=float, default=120, help="seconds allowed to a peer")
    parser.add_argument("--sizes", type=int, nargs="*", default=[30], help="variables, for large")
    parser.add_argument("--order", type=int, default=4, help="the highest, for operators")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(unknown)}")
    sos.minimize("x^4 - x", "x <= 3", exact=True)  # loads the lazy imports
    print(f"Seed {options.seed}")
    for name in options.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        SECTIONS[name](options)


if __name__ == "__main__":
    main()
