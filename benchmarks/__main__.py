"""Rerun the benchmarks that docs/benchmarks.md names, and put their output into that page.

python -m benchmarks [names]
"""

import re
import subprocess
import sys
from itertools import compress
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
BLOCK = re.compile(r"<!-- benchmarks\.(?P<call>.+?) -->\n(?P<output>.*?)<!-- end -->", re.DOTALL)


def output_of(call: str) -> str | None:
    """Shown as it comes. None if the benchmark failed."""
    print(f"\npython -m benchmarks.{call}\n", flush=True)
    command = [sys.executable, "-m", *f"benchmarks.{call}".split()]
    lines = []
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            lines.append(line)
    return None if process.returncode else "".join(lines).strip()


def without_targets(output: str) -> str:
    """A benchmark prints its targets for whoever runs it. The manual gives only the figures."""
    kept, columns = [], []
    for line in output.splitlines():
        if line.startswith("|"):
            cells = line.split("|")
            columns = columns or [not cell.strip().startswith("Target") for cell in cells]
            kept.append("|".join(compress(cells, columns)))
        elif not line.startswith("Target"):
            kept.append(line)
            columns = []
    return "\n".join(kept).strip()


def store(call: str, output: str) -> None:
    text = PAGE.read_text(encoding="utf-8")
    start, end = next(match for match in BLOCK.finditer(text) if match["call"] == call).span(
        "output"
    )
    PAGE.write_text(f"{text[:start]}\n{output}\n\n{text[end:]}", encoding="utf-8")


def main() -> None:
    calls = [block["call"] for block in BLOCK.finditer(PAGE.read_text(encoding="utf-8"))]
    names = [call.split()[0] for call in calls]
    if unknown := set(sys.argv[1:]) - set(names):
        raise SystemExit(f"There is no benchmark {min(unknown)}. Choose from {', '.join(names)}.")
    failed = []
    for name, call in zip(names, calls, strict=True):
        if name in (sys.argv[1:] or names):
            output = output_of(call)
            failed += [name] if output is None else []
            store(call, "The last run failed." if output is None else without_targets(output))
    if failed:
        raise SystemExit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
