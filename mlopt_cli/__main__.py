"""`python -m mlopt_cli` is `mlopt`."""

from mlopt_cli.cli.main import main

if __name__ == "__main__":
    main()
