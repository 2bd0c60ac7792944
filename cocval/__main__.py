"""`python -m cocval`, for where scripts cannot be put on the path."""

from cocval.cli.main import main

if __name__ == "__main__":
    main()
