"""The likelihood as a PyTensor graph: its Ops, its compiled form and its PyMC model."""

import os
import sys
import tempfile
from pathlib import Path


def _ensure_writable_cache() -> None:
    """PyTensor cannot be imported if its cache folder is read-only, so lend it one that is not."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or "compiledir" in flags:
        return
    try:
        (folder := Path.home() / ".pytensor").mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        lent = f"base_compiledir={tempfile.mkdtemp(prefix='bstvar-')}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{lent}" if flags else lent


_ensure_writable_cache()
