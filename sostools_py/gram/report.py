"""What each reduction did to the size of the SDP."""

from collections import Counter
from collections.abc import Sequence

Sizes = list[int]
SHOWN_SIZES = 5  # so that a report's row fits on a line


def combined(histories: Sequence[dict[str, Sizes]]) -> dict[str, Sizes]:
    """The block sizes of all identities together, after each step."""
    names = dict.fromkeys(name for history in histories for name in history)
    return {name: [n for history in histories for n in history.get(name, [])] for name in names}


def describe(steps: dict[str, Sizes], equations: tuple[int, int]) -> str:
    """One line for each step that changed the blocks."""
    lines, before = [], None
    for name, sizes in steps.items():
        counts = sorted(Counter(size for size in sizes if size).items(), reverse=True)
        if counts != before:
            parts = [f"{count} x {size}" if count > 1 else str(size) for size, count in counts]
            shown = ", ".join(parts[:SHOWN_SIZES] + ["..."] * (len(parts) > SHOWN_SIZES))
            lines.append(f"{name}: blocks {shown or 'none'}")
        before = counts
    return "\n".join([*lines, f"equations: {equations[0]} assembled, {equations[1]} solved"])
