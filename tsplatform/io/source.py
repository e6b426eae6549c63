"""What a source names: files, standard input or a database."""

import glob
import os
import re
from difflib import get_close_matches
from pathlib import Path, PurePath
from typing import Any

from tsplatform.core.errors import InputError

STANDARD_INPUT = "-"
_TABLE_FILE = re.compile(
    r"\.(csv|tsv|tab|txt|dat|tsf|jsonl?|ndjson|parquet|pq|feather|arrow|xls[xmb]?|ods)"
    r"(\.(gz|bz2|xz|zst|zip))?$",
    re.IGNORECASE,
)
_URL = re.compile(r"[A-Za-z][\w+.-]+://")
_PASSWORD = re.compile(r"(://[^\s:/]*:)\S*@")
_SECRET_PARAMETER = re.compile(
    r"(?i)([?&; ][\w-]*(?:password|passwd|pwd|secret|token|key|signature|sig|credential)=)[^&;\s]*"
)


def is_url(source: Any) -> bool:
    return isinstance(source, str) and _URL.match(source) is not None


def redact(url: object) -> str:
    """A URL, or a message that quotes one, with its secrets starred out."""
    return _SECRET_PARAMETER.sub(r"\1***", _PASSWORD.sub(r"\1***@", str(url)))


def source_files(source: Any) -> list[Path]:
    """The files of a file, folder or glob, in order. Empty when it names none, as a URL does."""
    if not isinstance(source, str | os.PathLike) or is_url(source) or source == STANDARD_INPUT:
        return []
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        return _files_under(path)
    if os.path.exists(path):
        return [path]
    if "\0" in str(path):
        return []
    matches = map(Path, glob.glob(str(path), recursive=True))
    return sorted(match for match in matches if match.is_file() and match.name[:2] != "~$")


def no_files_error(source: Any) -> InputError:
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        return InputError(f"The folder {path} holds no tables. Add CSV, Parquet or xlsx files.")
    if any(mark in str(path) for mark in "*?"):
        return InputError(f"No file matches {path}. Check the pattern.")
    beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK | os.X_OK) else []
    close = get_close_matches(path.name, beside, n=1)
    cure = f"Did you mean {path.with_name(close[0])}?" if close else "Check the path."
    return InputError(f"The file {path} does not exist. {cure}")


def is_table_file(relative: PurePath) -> bool:
    """Whether a file in a folder is read with the others."""
    # Dots, underscores and ~$ mark scratch files, job markers and Excel's locks.
    hidden = any(part.startswith((".", "_", "~$")) for part in relative.parts)
    return not hidden and _TABLE_FILE.search(relative.name) is not None


def _files_under(folder: Path) -> list[Path]:
    paths = folder.rglob("*")
    return sorted(p for p in paths if is_table_file(p.relative_to(folder)) and p.is_file())
