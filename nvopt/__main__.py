"""``python -m nvopt`` is the command ``nvopt``."""

from nvopt.cli import main

if __name__ == "__main__":
    main()
