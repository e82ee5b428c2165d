"""How many draws fit in memory where they are held all at once, and not a block at a time."""

from __future__ import annotations

from ..diagram.program import Program
from .blocks import load_of
from .frame import A, C, J
from .noise import dimensions

NOISE = 1 << 23
"""The most random numbers in one sample. It takes 64 MB, and some six times that to draw."""
FRAME = 1 << 26
"""The most numbers in a frame that keeps every node, which is 512 MB."""


def numbers_drawn(program: Program) -> int:
    """The random numbers in one play, or 1."""
    return max(1, dimensions(program.outer_draws + program.inner_draws))


def draws_that_fit(program: Program, wanted: int = NOISE) -> int:
    """As many draws as are wanted, or else the largest power of 2 that one sample has room for."""
    room = max(1, NOISE // numbers_drawn(program))
    return wanted if wanted <= room else 1 << (room.bit_length() - 1)


def frame_size(program: Program, choices: int = 1, situations: int = 1, draws: int = 1) -> int:
    """About the numbers in a frame that keeps every node."""
    own = set(program.situation)
    given = {node: frozenset({A if name in own else C}) for name, node in program.inputs.items()}
    return load_of(program, program.order, given).numbers({C: choices, A: situations, J: draws})


def whole_frame(program: Program, choices: int, draws: int) -> tuple[int, int]:
    """The choices and draws, halved in turn until a frame that keeps every node has room."""
    draws = draws_that_fit(program, draws)
    while max(choices, draws) > 1 and frame_size(program, choices, 1, draws) > FRAME:
        if draws >= choices:
            draws = -(-draws // 2)
        else:
            choices = -(-choices // 2)
    return choices, draws
