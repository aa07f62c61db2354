"""What an optimizer or a run file needs of the search that it holds."""

from collections.abc import Mapping
from typing import Any, Protocol

from scp.problem.options import Options
from scp.problem.settings import Settings, read_budget, read_settings
from scp.problem.status import Status
from scp.search.differences import ValuesOnlySearch
from scp.search.localizer_view import LocalizerView
from scp.search.result import Result
from scp.search.search import Search


class Searcher(Protocol):
    settings: Settings
    nfev: int
    max_calls: int | None

    @property
    def status(self) -> Status: ...

    @property
    def localizer(self) -> LocalizerView: ...

    def ask(self, k: int | None = None) -> Any: ...

    def worth_asking(self, workers: int | None) -> int:
        """How many of the next questions, open ones included, these workers should get; None for any."""

    def withdraw_question(self) -> None:
        """The next answer is not one to what was just asked."""

    def told(self, x: Any, answer: Any) -> "Searcher":
        """The searcher that carries on. After an error, this one is as it was."""

    def result(self) -> Result: ...

    def state(self) -> dict[str, Any]: ...

    def load(self, state: Mapping[str, Any]) -> None: ...


def start(options: Options) -> Searcher:
    budget = read_budget(options.max_calls)
    return searcher_for(read_settings(options), budget)


def searcher_for(settings: Settings, max_calls: int | None = None) -> Searcher:
    return (ValuesOnlySearch if settings.values_only else Search)(settings, max_calls)
