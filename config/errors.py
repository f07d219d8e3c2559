"""The one error that a user's input can cause."""


class InputError(ValueError):
    """A file or an option is wrong. The message names the file, the place and the fix."""
