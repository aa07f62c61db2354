"""The search: it takes an answer, reaches a verdict, and chooses the next question."""

from scp.search.result import Result
from scp.search.search import Search
from scp.search.searcher import Searcher, start

__all__ = ["Result", "Search", "Searcher", "start"]
