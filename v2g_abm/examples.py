"""The example configs, which a wheel carries inside the package and a checkout beside it."""

import shutil
from pathlib import Path

from v2g_abm.base.errors import InputError
from v2g_abm.base.shell import command_line

_PACKAGE = Path(__file__).parent
EXAMPLES = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def copy_examples(folder: Path) -> str:
    """Copies them to `folder/configs`, and says what was done."""
    home = folder / "configs"
    files = [file.relative_to(EXAMPLES) for file in sorted(EXAMPLES.rglob("*.*")) if "__pycache__" not in file.parts]
    new = [file for file in files if not (home / file).exists()]
    try:
        for file in new:
            (home / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(EXAMPLES / file, home / file)
    except OSError as error:
        raise InputError(f"{home} can't be written: {error.strerror}. Name another folder.") from None
    kept = f", and left the {len(files) - len(new)} already there as they were" if len(new) < len(files) else ""
    return f"Wrote {len(new)} files to {home}{kept}. Try: {command_line('sweep', home / 'lying.yaml')}"
