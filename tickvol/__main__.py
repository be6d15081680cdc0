"""`python -m tickvol`."""

from tickvol.cli.app import main

main()
