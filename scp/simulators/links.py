"""Files that appear in each call's folder.

A folder is made anew, and only the files in it are links. So neither our clean-up nor a program's own
`rm -r data/*` can reach an original.
"""

import os
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path


class Links:
    """`own_files` are written for each call, or by it. The folder `left_out` holds the calls' folders."""

    def __init__(
        self, paths: Sequence[Path] = (), own_files: Collection[str] = (), left_out: Path | None = None
    ) -> None:
        self._own = {Path(os.path.normpath(name)) for name in own_files}
        #: By their places in a call's folder, parents first.
        self.folders: list[Path] = []
        self.files: dict[Path, Path] = {}
        by_name: dict[Path, Path] = {}
        for given in paths:
            given.stat()  # names a path that does not exist
            original = Path(os.path.abspath(given))  # noqa: PTH100 (Path keeps a final "..")
            name = Path(original.name)
            if name in self._own or by_name.setdefault(name, original) != original:
                raise ValueError(f"--link {given}: two of the call's files would be named {name}")
            self._add(name, original, passed=[left_out.resolve()] if left_out else [])

    def place_in(self, folder: Path) -> None:
        for name in self.folders:
            (folder / name).mkdir(exist_ok=True)
        for name, original in self.files.items():
            try:
                (folder / name).symlink_to(original)
            except OSError:  # as on Windows without the right, and on FAT
                shutil.copy2(original, folder / name)

    def _add(self, name: Path, original: Path, passed: list[Path]) -> None:
        if name in self._own or not original.exists():
            return
        if not original.is_dir():
            self.files[name] = original
        elif (real := original.resolve()) not in passed:
            self.folders.append(name)
            for child in sorted(original.iterdir()):
                self._add(name / child.name, child, [*passed, real])
