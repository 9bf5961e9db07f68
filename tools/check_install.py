"""Installs inbore into a new environment outside the checkout, and runs the demo and `clean` there.

python tools/check_install.py wheel|git
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
ISOLATE = [] if os.name == "nt" else [CHECKOUT / "tools" / "loopback-only"]


def main(source: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*command: str | Path) -> None:
            subprocess.run(command, cwd=folder, check=True)

        venv.create(folder / "env", with_pip=True)
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        pip = (scripts / "python", "-m", "pip", "--quiet", "--disable-pip-version-check")
        if source == "wheel":
            run(*pip, "wheel", "--no-deps", CHECKOUT)
        run(*pip, "install", "--no-compile", next(folder.glob("*.whl"), f"git+{CHECKOUT.as_uri()}"))
        run(*ISOLATE, scripts / "inbore", "demo", "--headless", "--seconds", "20", "--out", "demo")
        run(scripts / "inbore", "clean", "demo/raw.vhdr", "--out", "again")
        for session in ("demo", "again"):
            events = (folder / session / "events.tsv").read_text("utf-8")
            if "\tvolume\t" not in events or not (folder / session / "report.html").stat().st_size:
                sys.exit(f"The session {session} has no volumes or no report.")
    print(f"Installed from {source}: the demo and clean work.")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"]):
        sys.exit(__doc__)
    main(sys.argv[1])
