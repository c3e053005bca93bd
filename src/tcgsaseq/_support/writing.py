"""Writing files whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once the block has succeeded. A failure leaves nothing."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    if not (existing := (folder, *folder.parents)[len(missing)]).is_dir():
        raise NotADirectoryError(f"{existing} is a file, where a folder is needed. Choose another path.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as stage:
            yield Path(stage)
            files = sorted(Path(stage).iterdir())
            for file in files:
                if (folder / file.name).is_dir():
                    raise IsADirectoryError(f"{folder / file.name} is a folder, not a file. Choose another path.")
            for file in files:
                os.replace(file, folder / file.name)
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise
