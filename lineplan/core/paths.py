"""Where the app's script and the example are: inside the package, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
EXAMPLE_FOLDER = APP_FOLDER / "data" / "example"
CORRIDOR_FOLDER = APP_FOLDER / "data" / "corridor"
