"""`python -m async_opf`."""

from async_opf.cli import main

if __name__ == "__main__":
    main()
