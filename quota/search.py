"""A deterministic search for a good whole-number schedule: iterated steepest descent.

A move takes one patient to another day, or swaps the days of two patients whose types share a ward or a
limit. Every schedule visited keeps every volume and limit. The search is bounded by rounds, never by time,
so its answer does not depend on the machine.
"""

import numpy as np
from scipy import sparse

from analysis.arrays import Floats, Ints
from quota.problem import TOLERANCE, Problem

_PARTNERS = 8
"""Each type is swapped only with its nearest few, so that moves grow with the types and not their square."""
_GAIN = 1e-10
"""A move must gain more than rounding error, or the descent might never end."""
_KICK = 3
"""Random moves that upset a schedule: more than one descent would simply undo, and few enough to stay near."""
_FIRST_BATCH = 8
"""Moves are checked against the limits in growing batches, since one of the first few is usually allowed."""
_SMALL_TABLE = 100_000
"""Moves times limits and cells. Up to this size, as on a ward, it is quicker to check all the moves at once."""


def _partners(problem: Problem) -> list[tuple[int, int]]:
    """Pairs of types worth swapping: each type with those that share most with it."""
    types, days = problem.shape
    beds = (problem.scale[:, None] * problem.beds).reshape(-1, days, types, days).sum(axis=(1, 3))
    limits = (abs(problem.usage[: len(problem.limits)]) @ problem.totals.T).toarray() > 0
    shared = beds.T @ beds
    closeness = shared + np.where(limits.T @ limits, shared.max() + 1, 0)  # Sharing a limit outranks any beds.
    np.fill_diagonal(closeness, 0)
    nearest = np.argsort(-closeness, axis=1, kind="stable")[:, :_PARTNERS]
    pairs = {(min(a, b), max(a, b)) for a in range(types) for b in nearest[a].tolist() if closeness[a, b] > 0}
    return sorted(pairs)


def _list_moves(problem: Problem) -> Ints:
    """Rows of (take, give, take, give) cells. A single move fills its second half with a spare cell."""
    types, days = problem.shape
    is_open = (problem.ceiling >= 1 - TOLERANCE).reshape(types, days)
    other_day = ~np.eye(days, dtype=bool)
    kind, source, goal = np.nonzero(is_open[:, :, None] & is_open[:, None, :] & other_day)
    spare = np.full(len(kind), types * days)
    moves = [np.column_stack([kind * days + source, kind * days + goal, spare, spare])]
    for a, b in _partners(problem):
        both = is_open[a] & is_open[b]
        source, goal = np.nonzero(np.outer(both, both) & other_day)
        moves.append(np.column_stack([a * days + source, a * days + goal, b * days + goal, b * days + source]))
    return np.vstack(moves)


class Neighbourhood:
    """Every move's effect on the deviations and the limits. Schedules here carry the spare cell."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.moves = problem, _list_moves(problem)
        count, cells = len(self.moves), problem.ceiling.size
        entries = np.tile([-1.0, 1, -1, 1], count), (np.repeat(np.arange(count), 4), self.moves.ravel())
        self.steps = sparse.csr_array(entries, shape=(count, cells + 1))[:, :cells]
        self.effects = sparse.csr_array(self.steps @ problem.effect.T)
        self.owner = np.repeat(np.arange(count), np.diff(self.effects.indptr))
        self.sizes = np.bincount(self.owner, self.effects.data**2, minlength=count)
        self.transposed = sparse.csr_array(problem.effect.T)
        # By cell, with the spare one. Limits that the cells' ceilings already keep need no checking.
        can_bind = problem.usage.maximum(0) @ np.floor(problem.ceiling + TOLERANCE) > problem.bounds
        self.limited = np.flatnonzero(can_bind | (problem.bounds < 0))
        self.uses = np.vstack([problem.usage[self.limited].T.toarray(), np.zeros(len(self.limited))])
        self.most_use = 2 * np.abs(self.uses).max(axis=0)
        self.ceiling = np.append(np.floor(problem.ceiling + TOLERANCE), np.inf)
        self.first_take, self.second_take = self.moves[:, 0].copy(), self.moves[:, 2].copy()
        self.room = problem.bounds[self.limited] + TOLERANCE
        # By move, what it takes of each limit, adds to each cell, and takes from each cell.
        self.needs: Floats | None = None
        if count * (len(self.limited) + 2 * cells) <= _SMALL_TABLE:
            steps = self.steps.toarray()
            self.needs = np.hstack([steps @ self.uses[:-1], *(np.where(x > 0, x, -np.inf) for x in (steps, -steps))])

    def changes(self, cells: Floats) -> Floats:
        """What each move would add to the cost."""
        deviation = self.problem.deviation(cells[:-1])
        if self.problem.objective == "squared":
            return 2 * (self.steps @ (self.transposed @ deviation)) + self.sizes
        before = deviation[self.effects.indices]
        changes = np.abs(before + self.effects.data) - np.abs(before)
        return np.bincount(self.owner, changes, len(self.moves)).astype(float)

    def _first_allowed(self, cells: Floats, candidates: Ints) -> int | None:
        if self.needs is not None:
            room = np.concatenate([self.room - cells @ self.uses, (self.ceiling - cells)[:-1], cells[:-1]])
            allowed = (self.needs[candidates] <= room).all(axis=1)
            return int(candidates[allowed.argmax()]) if allowed.any() else None
        candidates = candidates[(cells[self.first_take[candidates]] > 0) & (cells[self.second_take[candidates]] > 0)]
        room = self.room - (self.problem.usage @ cells[:-1])[self.limited]
        tight = np.flatnonzero(room < self.most_use)
        first, size = 0, _FIRST_BATCH
        while first < len(candidates):
            moves = self.moves[candidates[first : first + size]]
            uses = self.uses[moves[..., None], tight]
            allowed = (uses[:, 1] + uses[:, 3] - uses[:, 0] - uses[:, 2] <= room[tight]).all(axis=1)
            allowed &= (cells[moves[:, [1, 3]]] < self.ceiling[moves[:, [1, 3]]]).all(axis=1)
            if allowed.any():
                return int(candidates[first + allowed.argmax()])
            first, size = first + size, 4 * size
        return None

    def take_first_allowed(self, cells: Floats, candidates: Ints) -> int | None:
        """Makes the first of these moves that keeps the limits, and returns it."""
        move = self._first_allowed(cells, candidates)
        if move is not None:
            for cell, step in zip(self.moves[move].tolist(), (-1, 1, -1, 1), strict=True):
                cells[cell] += step
        return move

    def descend(self, cells: Floats) -> None:
        while True:
            changes = self.changes(cells)
            better = np.flatnonzero(changes < -_GAIN)
            if self.take_first_allowed(cells, better[np.argsort(changes[better], kind="stable")]) is None:
                return

    def drift_home(self, cells: Floats) -> None:
        """Take the moves that cost nothing and bring the schedule nearer current practice."""
        lengths = (self.steps**2).sum(axis=1)
        while True:
            further = 2 * (self.steps @ (cells[:-1] - self.problem.current.ravel())) + lengths
            free = np.flatnonzero((np.abs(self.changes(cells)) < _GAIN) & (further < -_GAIN))
            if self.take_first_allowed(cells, free[np.argsort(further[free], kind="stable")]) is None:
                return


def improve(problem: Problem, start: Floats, rounds: int) -> Floats:
    """Descend from a feasible schedule; then, `rounds` times, upset a few related types and descend again."""
    near = Neighbourhood(problem)
    if not len(near.moves):
        return start
    rng = np.random.default_rng(0)
    kinds = near.moves[:, [0, 2]] // problem.days
    moves_of = [np.flatnonzero((kinds == kind).any(axis=1)) for kind in range(len(problem.types))]
    best = np.append(start.ravel(), 1.0)
    near.descend(best)
    best_cost = problem.cost(best[:-1])
    accepted, accepted_cost = best, best_cost
    # A slightly worse schedule may be accepted for a while, less so as the rounds run out.
    warmth = 0.01 * float(np.median(near.changes(best).clip(0)))
    for number in range(rounds):
        cells = accepted.copy()
        kind = number % len(problem.types)
        for _ in range(_KICK):
            move = near.take_first_allowed(cells, rng.permutation(moves_of[kind]))
            if move is not None and kinds[move, 1] < len(problem.types):
                kind = rng.choice(kinds[move])
        near.descend(cells)
        cost = problem.cost(cells[:-1])
        if cost < accepted_cost + warmth * (1 - number / rounds) * rng.exponential():
            accepted, accepted_cost = cells, cost
        if cost < best_cost - _GAIN:
            best, best_cost = cells, cost
    near.drift_home(best)
    return best[:-1].reshape(problem.shape)
