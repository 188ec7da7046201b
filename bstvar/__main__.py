"""``python -m bstvar``."""

from bstvar.cli.commands import main

if __name__ == "__main__":
    raise SystemExit(main())
