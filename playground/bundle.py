"""Packs the package, Lark and the bridge into one archive for Pyodide, and the examples that need no extra."""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
FIRST_EXAMPLE = "talks"


def pack_python(target: Path) -> None:
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    lark = next(need for need in needs if need.startswith("lark"))
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--target", folder, lark], check=True
        )
        sources = [
            (Path(folder), "lark/**/*.py"),
            (Path(folder), "lark-*/**/LICENSE"),
            (ROOT, "twodsl/**/*.py"),
            (ROOT, "grammars/*.lark"),
            (HERE / "src", "bridge.py"),
        ]
        for base, pattern in sources:
            for path in sorted(base.glob(pattern)):
                archive.write(path, path.relative_to(base))


def examples() -> dict[str, dict[str, str]]:
    """The files of each, with the model first."""
    found = {}
    for path in sorted((ROOT / "models").glob("*.2sat"), key=lambda path: (path.stem != FIRST_EXAMPLE, path)):
        text = path.read_text(encoding="utf-8")
        if "Needs the optimize extra" not in text:
            names = [path.name, *re.findall(r'"(data/[^"]+)"', text)]
            found[path.stem] = {name: (path.parent / name).read_text(encoding="utf-8") for name in names}
    return found


if __name__ == "__main__":
    pack_python(HERE / "dist" / "python.zip")
    (HERE / "dist" / "examples.json").write_text(json.dumps(examples()), encoding="utf-8")
