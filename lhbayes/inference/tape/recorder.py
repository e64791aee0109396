"""Write a tape. A value is an array of addresses, so that indexing, joining and reshaping it cost nothing.

A negative address is a constant. Whatever is known beforehand, repeated, or never used is left off the tape.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lhbayes.inference.tape import machine
from lhbayes.inference.tape.machine import ADD, CALL, DIVIDE, MULTIPLY, SUBTRACT, SUM, SWITCH, Native
from lhbayes.tree.hierarchy import Floats, Indices

ZERO, ONE = -1, -2


@dataclass
class _Step:
    """``owner`` is the result for which each of the ``operands`` is read."""

    code: int
    start: int
    size: int
    operands: Indices
    owner: Indices
    kernel: tuple[int, ...] = ()
    room: int = 0


@dataclass
class Recorder:
    n_inputs: int
    _constants: dict[bytes, int] = field(default_factory=dict)
    _steps: dict[tuple[Any, ...], _Step] = field(default_factory=dict)
    _needs: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._size, self._values = self.n_inputs, np.zeros(0)
        self.constant(0.0), self.constant(1.0)

    def constant(self, values: Any) -> Indices:
        distinct, which = np.unique(np.asarray(values, dtype=float) + 0.0, return_inverse=True)
        known = self._constants
        found = np.array([known.setdefault(x.tobytes(), len(known)) for x in distinct], dtype=np.int64)
        self._values = np.append(self._values, distinct[found >= len(self._values)])
        return (-1 - found[which]).reshape(np.shape(values))

    def apply(self, code: int, *operands: Any) -> Indices:
        """An elementwise instruction, with broadcasting."""
        shape = np.broadcast_shapes(*map(np.shape, operands))
        rows = np.stack([np.broadcast_to(each, shape).ravel() for each in operands], axis=1)
        if code in (ADD, MULTIPLY):
            rows.sort(axis=1)
        out, left = np.zeros(len(rows), dtype=np.int64), ~(rows < 0).all(axis=1)
        with np.errstate(all="ignore"):
            out[~left] = self.constant(machine.IN_NUMPY[code](*self._values[-1 - rows[~left]].T))
        for applies, result in self._shortcuts(code, rows):
            out[applies & left] = result[applies & left]
            left &= ~applies
        if left.any():
            distinct, which = np.unique(rows[left], axis=0, return_inverse=True)
            width = 2 if code <= DIVIDE else 3
            padded = np.pad(distinct, ((0, 0), (0, width - len(operands))), constant_values=ZERO)
            owner = np.repeat(np.arange(len(distinct)), width)
            out[left] = self._write(code, len(distinct), padded.ravel(), owner)[which.ravel()]
        return out.reshape(shape)

    def _shortcuts(self, code: int, rows: Indices) -> list[tuple[Any, Indices]]:
        """Where an operand is the result. As in PyTensor's own rewrites, 0 times anything is 0."""
        x, y = rows[:, 0], rows[:, -1]
        if code == SWITCH:
            return [(x == ZERO, y), (x < 0, rows[:, 1]), (rows[:, 1] == y, y)]
        return {
            ADD: [(x == ZERO, y), (y == ZERO, x)],
            SUBTRACT: [(y == ZERO, x)],
            MULTIPLY: [(x == ZERO, x), (x == ONE, y)],
            DIVIDE: [(x == ZERO, x), (y == ONE, x)],
        }.get(code, [])

    def sums(self, terms: Indices, owner: Indices, size: int) -> Indices:
        """For each of ``size`` owners, the sum of its terms. ``owner`` ascends."""
        terms, owner = terms[terms != ZERO], owner[terms != ZERO]
        several = np.bincount(owner, minlength=size) > 1
        out, shared = np.full(size, ZERO), several[owner]
        out[owner[~shared]] = terms[~shared]
        if several.any():
            renumbered = (np.cumsum(several) - 1)[owner[shared]]
            out[several] = self._write(SUM, int(several.sum()), terms[shared], renumbered)
        return out

    def call(
        self, kernel: Any, task: int, integers: Indices, data: Floats, given: Indices, size: int, room: int
    ) -> Indices:
        """A C function with the kernels' signature. The results are its value and then its ``out``."""
        integers, data = np.ascontiguousarray(integers, np.int64), np.ascontiguousarray(data, float)
        self._needs += [kernel, integers, data]
        where = kernel.address, task, integers.ctypes.data, data.ctypes.data
        return self._write(CALL, 1 + size, given, np.zeros_like(given), where, len(given) + room)

    def _write(self, code: int, size: int, operands: Indices, owner: Indices, *more: Any) -> Indices:
        key = code, size, operands.tobytes(), owner.tobytes(), more
        if key not in self._steps:
            self._steps[key] = _Step(code, self._size, size, operands, owner, *more)
            self._size += size
        return self._steps[key].start + np.arange(size)

    def tape(self, outputs: Indices) -> Native:
        """What ``outputs`` depend on, and no more."""
        # Negative addresses count from the end, so the constants lie there, in reverse.
        live = np.zeros(self._size + len(self._values), dtype=bool)
        live[outputs] = live[: self.n_inputs] = True
        for step in reversed(self._steps.values()):
            own = live[step.start : step.start + step.size]
            own |= own.any() and step.code == CALL
            live[step.operands[own[step.owner]]] = True
        place = np.roll(np.cumsum(np.roll(live, len(self._values))) - 1, -len(self._values))

        steps, operands, at, room = [], [np.zeros(0, dtype=np.int64)], 0, 0
        for step in self._steps.values():
            own = live[step.start : step.start + step.size]
            if not own.any():
                continue
            read = place[step.operands[own[step.owner]]]
            row = [step.code, own.sum(), place[step.start + own.argmax()], at, len(read), *step.kernel]
            if step.code == SUM:
                read = np.concatenate([[0], np.cumsum(np.bincount(step.owner)[own]), read])
            steps.append(row + [0] * (machine.INSTRUCTION - len(row)))
            operands.append(read)
            at, room = at + len(read), max(room, step.room)
        constants = self._values[::-1][live[self._size :]].copy()
        table = np.array(steps, dtype=np.int64).reshape(-1, machine.INSTRUCTION)
        return machine.load(
            constants, self.n_inputs, table, np.concatenate(operands), place[outputs], room, self._needs
        )
