"""The search: it takes an answer, shows it to a method, and gives the verdict."""

from scp.search.result import Result
from scp.search.search import Search, start

__all__ = ["Result", "Search", "start"]
