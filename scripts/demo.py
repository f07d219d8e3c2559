"""Set up the checkout and run `windkeel demo`, with any arguments given here."""

import sys

from environment import become, prepare

if __name__ == "__main__":
    prepare()
    become("windkeel", "demo", *sys.argv[1:])
