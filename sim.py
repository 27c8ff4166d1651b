"""The command line in a checkout. Once installed, it is `async-opf` or `python -m async_opf`."""

from async_opf.cli import execute, main

__all__ = ["execute", "main"]

if __name__ == "__main__":
    main()
