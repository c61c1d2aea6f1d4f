"""Arguments and exit status: 0 answered, 1 left open or an invalid certificate, 2 bad input."""

import argparse
import io
import json
import os
import sys
from collections.abc import Sequence

from sostools_py import __version__
from sostools_py.errors import SOSError

BAD_INPUT, INTERRUPTED = 2, 130  # exit codes, as argparse and shells use them


def main(arguments: Sequence[str] | None = None) -> int:
    listed = list(sys.argv[1:] if arguments is None else arguments)
    if listed[:1] == ["decompose"]:  # a polynomial such as -x^2 + 1 is not an option
        listed = [
            " " + a if a[:1] == "-" and a[:2] != "--" and a not in ("-", "-h", "-o", "-v") else a
            for a in listed
        ]
    is_ampl = listed[1:2] == ["-AMPL"]
    options = argparse.Namespace(json=False) if is_ampl else _parser().parse_args(listed)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if is_ampl:
            from sostools_py.cli.ampl import answer

            status = answer(listed[0], listed[2:])
        else:
            from sostools_py.cli.commands import COMMANDS

            status = COMMANDS[options.command](options)
        sys.stdout.flush()
    except (SOSError, MemoryError) as error:
        message = str(error) or "out of memory"
        if options.json:
            print(json.dumps({"status": "error", "message": message}))
        print(f"sostools: {message}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("sostools: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sostools",
        description="Sum-of-squares programming and global polynomial optimization.",
        epilog="Exit status: 0 answered; 1 left open, or an invalid certificate; 2 bad input. "
        "Pyomo, AMPL and JuMP call 'sostools STUB -AMPL', which answers STUB.nl with STUB.sol.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, summary: str, argument: str = "FILE", solves: bool = True
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.add_argument("input", metavar=argument, help="- reads standard input")
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        if solves:
            sub.add_argument(
                "--solver", default="auto", help="auto, interior, splitting, or a PICOS solver"
            )
            sub.add_argument("--time-limit", type=float, metavar="SECONDS")
            sub.add_argument(
                "-v", "--verbose", action="store_true", default=None, help="log every step"
            )
        return sub

    minimize = command("minimize", "find the global optimum of a problem file")
    minimize.add_argument("--order", type=int, help="solve only this order of relaxation")
    minimize.add_argument("--method", default="sos", help="sos, handelman or krivine")
    minimize.set_defaults(prove=True)
    solve = command("solve", "find real solutions of a file's constraints")
    solve.add_argument("--all", "--all-solutions", action="store_true", help="look for every one")
    decompose = command("decompose", "write a polynomial as a sum of squares", "POLYNOMIAL")
    prove = command(
        "prove", "prove a file's claim or its constraints infeasible, or answer SMT-LIB"
    )
    prove.add_argument("--degree", type=int, help="the highest degree of certificate to try")
    prove.add_argument("--coq", metavar="FILE.v", help="save the statement and its proof for Coq")
    for sub in (minimize, solve, decompose, prove):
        sub.add_argument(
            "-o", "--certificate", "--output", metavar="FILE", help="save an exact certificate"
        )
        if sub is not prove:
            sub.add_argument("--exact", action="store_true", help="ask for a rational certificate")
    command("verify", "check a saved certificate and print what it proves", "CERTIFICATE", False)
    sdp = command("sdp", "solve an SDPA or SeDuMi file, or a POEMA file of type sdp or moment")
    sdp.set_defaults(exact=False, certificate=None, order=None)
    for sub in (minimize, sdp):
        sub.add_argument("--gap", type=float, default=1e-6, help="the relative gap to stop at")
    sdp.add_argument(
        "--no-proof",
        dest="prove",
        action="store_false",
        help="answer a moment problem in floating point only, as an SDP always is",
    )
    convert = command(
        "convert", "write a problem, or its relaxation, in another format", solves=False
    )
    convert.add_argument("target", help="a .json, .dat-s or .mat file; any other name gets text")
    convert.add_argument("--order", type=int, help="of the relaxation; by default the lowest")
    return parser
