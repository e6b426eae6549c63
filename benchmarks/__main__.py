"""Run every benchmark, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

failed = []
for script in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    text = script.read_text(encoding="utf-8")
    # A script that needs a folder is a tool, and gives no figures.
    if '__name__ == "__main__"' in text and " FOLDER" not in text:
        print(f"Running {script.stem}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{script.stem}"]).returncode:
            failed.append(script.stem)
sys.exit(f"These benchmarks failed: {', '.join(failed)}" if failed else 0)
