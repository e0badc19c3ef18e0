"""`python -m bkp_models` is `bkp`."""

from bkp_models.cli import main

if __name__ == "__main__":
    main()
