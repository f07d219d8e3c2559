"""The columns of values that a reader wants from a table."""

from dataclasses import dataclass

from studies.importing.units import Unit


@dataclass(frozen=True)
class Column:
    """Columns of one `quantity`, such as `power_mw`, are added up.

    `unit_index` is a column that gives the unit of each row.
    """

    quantity: str
    index: int
    name: str
    unit: Unit
    unit_index: int | None = None

    @property
    def is_price(self) -> bool:
        return self.quantity.endswith("price")
