"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument

MAX_AT_ONCE = 1000

RunPath = Annotated[Path, Argument(metavar="RUN", help="The run file.", show_default=False)]
