"""``python -m mgsp_sparse`` is the ``mgsp`` command."""

from .cli import main

if __name__ == "__main__":
    main()
