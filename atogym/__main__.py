"""`python -m atogym`."""

from atogym.cli import main

if __name__ == "__main__":
    main()
