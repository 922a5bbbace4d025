"""`python -m trigops` is the `trigops` command."""

from trigops.cli.main import main

if __name__ == "__main__":
    main(prog_name="trigops")
