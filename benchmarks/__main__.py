"""`python -m benchmarks [SUBJECT...]` runs each benchmark in a process of its own, so that none warms another."""

import subprocess
import sys
from pathlib import Path

SUBJECTS = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))


def main(asked: list[str]) -> int:
    if unknown := set(asked) - set(SUBJECTS):
        print(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(SUBJECTS)}.", file=sys.stderr)
        return 2
    failed = False
    for subject in asked or SUBJECTS:
        print(f"\n== {subject}", flush=True)
        code = f"from benchmarks.{subject} import main; main()"
        failed |= subprocess.run([sys.executable, "-c", code], check=False).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
