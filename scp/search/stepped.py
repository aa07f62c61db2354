"""The method for a run with stepped variables."""

from scp.methods.method import Known, Method
from scp.search import lineup


def first_method(known: Known) -> Method:
    return lineup.first_method(known)
