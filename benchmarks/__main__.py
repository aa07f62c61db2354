"""Measure the solver. Each study prints Markdown tables."""

import argparse
import json
import sys
import time
from pathlib import Path

from benchmarks.report import Part, Record, Settings, Skipped
from benchmarks.studies import STUDIES

RESULTS = Path("build/benchmarks")
FORMAT = 1


def parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {study}: {', '.join(parts)}" for study, parts in STUDIES.items())
    result = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"studies and their parts:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    result.add_argument("study", choices=[*STUDIES, "all"])
    result.add_argument("--part", action="append", help="run only this part; may be repeated")
    result.add_argument("--quick", action="store_true", help="a few small cases, to see that everything runs")
    result.add_argument("--no-peers", action="store_true", help="leave out the other methods in `calls`")
    result.add_argument("--plots", type=Path, metavar="DIR", help="draw the plots into this folder")
    result.add_argument(
        "--results", type=Path, metavar="DIR", help=f"where raw results go ({RESULTS}; nowhere with --quick)"
    )
    result.add_argument("--redraw", action="store_true", help="read the raw results instead of measuring")
    return result


def load(path: Path) -> list[Record]:
    if not path.exists():
        raise Skipped(f"there are no saved results in {path}")
    saved = json.loads(path.read_text())
    if saved["format"] != FORMAT:
        raise Skipped(f"{path} has format {saved['format']}, not {FORMAT}; measure again")
    return saved["records"]


def run(name: str, part: Part, options: argparse.Namespace) -> None:
    path = (options.results or RESULTS) / f"{name}.json"
    if options.redraw:
        records = load(path)
    else:
        start = time.process_time()
        records = list(part.collect(Settings(options.quick, not options.no_peers)))
        print(f"{name}: {time.process_time() - start:.0f} s of processor time", file=sys.stderr)
        if options.results or not options.quick:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps({"format": FORMAT, "records": records}))
    print(*part.tables(records), sep="\n", flush=True)
    if options.plots and part.plot:
        options.plots.mkdir(parents=True, exist_ok=True)
        part.plot(records).savefig(options.plots / f"{name}.png", dpi=100)


def main(arguments: list[str] | None = None) -> None:
    options = parser().parse_args(arguments)
    chosen = [
        (study, name, part)
        for study, parts in STUDIES.items()
        for name, part in parts.items()
        if options.study in (study, "all") and name in (options.part or parts)
    ]
    if unknown := set(options.part or ()) - {name for _, name, _ in chosen}:
        parser().error(f"{options.study} has no part named {', '.join(sorted(unknown))}; see --help")
    for study, name, part in chosen:
        print(f"\n## {study}: {name}\n")
        try:
            run(f"{study}-{name}", part, options)
        except Skipped as reason:
            print(f"Skipped: {reason}.")


if __name__ == "__main__":
    main()
