"""Settings of the `fuzzy` strategy."""

from config.section import Section


class Fuzzy(Section):
    pass
