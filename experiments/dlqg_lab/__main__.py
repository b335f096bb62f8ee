"""`python -m dlqg_lab` is the `dlqg` command."""

from dlqg_lab.cli import main

if __name__ == "__main__":
    main()
