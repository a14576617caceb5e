"""The table `moves`: every ward's steps in one order, in a planner's words."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Floats
from data_contracts.frames import Tables, frame
from data_contracts.settings.values import DAY_NAMES
from data_contracts.tables import MOVES
from pipelines.planning.weekly.plan import Plan
from pipelines.planning.weekly.solving import SolvedProblem
from pipelines.runtime.parallel import each_of
from quota.moves import Move, in_whole_patients, moves_to
from quota.peaks import Peaks
from quota.problem import TOLERANCE, Problem


class Steps(NamedTuple):
    """One problem's way from today's pattern to its quota."""

    moves: Sequence[Move] = ()
    stops: Sequence[Floats] = ()
    """The schedules at which one can stop, from today's in whole patients to the quota."""


class Worth(NamedTuple):
    """The cancellations a year that are saved on the way from one stop to the next."""

    cancellations: float
    error: float


def _steps(problem: Problem, today: Floats, quota: Floats) -> Steps:
    moves = moves_to(problem, today, quota)
    return Steps(moves, [in_whole_patients(problem, today, quota), *(move.after for move in moves if move.can_stop)])


def steps_of(plan: Plan) -> list[Steps]:
    """For each of its problems. One that has no pattern today, or keeps it, has none."""
    jobs = {
        at: (solved.solution.problem, solved.today, solved.solution.whole)
        for at, solved in enumerate(plan.solved)
        if solved.today is not None and not solved.choice.keeps_pattern
    }
    steps = dict(
        zip(jobs, each_of(_steps, list(jobs.values()), plan.processes, "sets of moves put in order"), strict=True)
    )
    return [steps.get(at, Steps()) for at in range(len(plan.solved))]


def share_of(gain: float, best_gain: float) -> float | None:
    """A `gain` as a share of the best. None where there is none to be had."""
    return gain / best_gain if best_gain > TOLERANCE else None


def _advice(move: Move, name: str, cycle_days: int) -> str:
    source, goal = (
        DAY_NAMES[day] if cycle_days == 7 else f"{DAY_NAMES[day % 7]} of week {day // 7 + 1}"
        for day in (move.source, move.goal)
    )
    match move.surgeons:
        case (surgeon, other):
            return f"Swap {surgeon}'s list on {source} with {other}'s on {goal}."
        case (surgeon,):
            return f"Move {surgeon}'s whole list from {source} to {goal}."
    return f"Move {move.patients} {name} {'patient' if move.patients == 1 else 'patients'} from {source} to {goal}."


def _stages(
    solved: SolvedProblem, steps: Steps, worth: Sequence[Worth]
) -> Iterator[tuple[float, list[dict[str, Any]]]]:
    """The rows up to each move at which one can stop, with what they add to the gain."""
    problem = solved.solution.problem
    peaks = Peaks.of(problem)
    position = {ward.name: at for at, ward in enumerate(problem.wards)}
    before = 0.0
    rows: list[dict[str, Any]] = []
    worths = iter(worth)
    beds = peaks.under(steps.stops[0]).clip(0) if steps.moves else np.zeros(0)
    for move in steps.moves:
        ward, name = problem.types[move.kind].key
        surgeon, other = (*move.surgeons, None, None)[:2]
        rows.append(
            {
                "ward": ward,
                "patient_type": name,
                "from_day": move.source + 1,
                "to_day": move.goal + 1,
                "patients": move.patients,
                "advice": _advice(move, name, problem.days),
                "can_stop": move.can_stop,
                "surgeon": surgeon,
                "swapped_with": other,
            }
        )
        if move.can_stop:
            gain = solved.gain_at(move.after) if solved.best_gain else 0.0
            beds_before, beds = beds, peaks.under(move.after).clip(0)
            rows[-1]["beds_saved"] = (beds_before - beds).sum()
            if saved := next(worths, None):
                rows[-1] |= {"cancellations_saved": saved.cancellations, "cancellations_error": saved.error}
            yield gain - before, [row | {"peak_beds": beds[position[row["ward"]]]} for row in rows]
            before, rows = gain, []


def moves_table(plan: Plan, ways: Sequence[Steps], worth: Sequence[Sequence[Worth]] | None) -> Tables:
    """Every ward's moves, the most useful first. Moves that go together count their gain at the last of them."""
    best_gain = sum(solved.best_gain for solved in plan.solved)
    of_problems = map(_stages, plan.solved, ways, worth or [()] * len(ways))
    stages = heapq.merge(*of_problems, key=lambda stage: -stage[0] / len(stage[1]))
    steps = [(added if row["can_stop"] else 0.0, row) for added, rows in stages for row in rows]
    in_all: dict[str, float] = defaultdict(float)
    for added, row in steps:
        in_all[row["ward"]] += added
    so_far: dict[str, float] = defaultdict(float)
    rows = []
    for number, (added, row) in enumerate(steps, 1):
        ward = row["ward"]
        so_far[ward] += added
        shares = {
            "gain_share": share_of(sum(so_far.values()), best_gain),
            "ward_gain_share": share_of(so_far[ward], in_all[ward]),
        }
        if not row["can_stop"]:
            row["advice"] += f" Do this only together with move {number + 1}."
        rows.append(row | shares | {"step": number})
    return frame(MOVES, rows)
