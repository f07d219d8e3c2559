"""Jobs for worker processes, which cannot import a test's own module."""

import threading


def never_ends(progress):
    threading.Event().wait()


def fails(progress):
    raise ZeroDivisionError
