"""`python -m mirrlees_models` is the `mirrlees` command."""

from mirrlees_models.cli import main

if __name__ == "__main__":
    main()
