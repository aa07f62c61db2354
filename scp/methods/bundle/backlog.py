"""The steps that have been asked, and what the order of their answers says about the number of workers.

Asking changes no state, so this is all that the method knows of the workers when an answer comes.
"""

from dataclasses import dataclass, replace

from scp.arithmetic import Array
from scp.methods.bundle.step import NEAR, Step
from scp.state import stored

#: So many of the latest steps take an answer that is near them.
_LATEST = 8
#: Older ones are kept for answers at the very point, since the search may pass close to them by chance.
_SAME, _REMEMBERED = 2**-20, 128


@stored
@dataclass(frozen=True, eq=False)
class Backlog:
    #: Oldest first.
    steps: tuple[Step, ...] = ()
    #: How many answers come while one question is out, its own included. It is 1 for a single worker.
    delay: float = 1
    #: The answers since a question was last asked, and the length of the round before.
    in_round: int = 0
    last_round: int = 1
    #: The asked answers since every worker last had its turn.
    in_turn: int = 0

    @property
    def workers(self) -> float:
        return max(self.delay, self.in_round, self.last_round)

    @property
    def ends_turn(self) -> bool:
        """The worst-case bound counts one call for each worker as one."""
        return self.in_turn == 0

    def with_step(self, step: Step) -> "Backlog":
        steps = (*self.steps[1 - _REMEMBERED :], step)
        return Backlog(steps, self.delay, self.in_round, self.last_round, self.in_turn)

    def step_to(self, y: Array) -> Step | None:
        """The step that an answer at y belongs to."""
        age = self._age(y, NEAR, _LATEST) or self._age(y, _SAME, _REMEMBERED)
        return self.steps[-age] if age else None

    def after_answer(self, y: Array, asked: bool, is_timely: bool) -> "Backlog":
        """An answer to the latest question `is_timely`. It ends a turn, so one worker's calls all count."""
        if not asked:
            return replace(self, in_round=self.in_round + 1)
        age = 1 if is_timely else self._age(y, _SAME, _REMEMBERED)
        delay = (self.delay + age) / 2 if age else self.delay
        steps = self.steps[-_LATEST:] if age == 1 and delay == 1 else self.steps
        in_turn = 0 if is_timely or self.in_turn + 1 >= round(delay) else self.in_turn + 1
        return Backlog(steps, delay, 1, max(self.in_round, 1), in_turn)

    def _age(self, y: Array, share: float, oldest: int) -> int:
        """1 for the latest step, and 0 for none."""
        ages = range(1, min(oldest, len(self.steps)) + 1)
        return next((age for age in ages if self.steps[-age].is_at(y, share)), 0)
