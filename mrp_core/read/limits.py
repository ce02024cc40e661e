"""How large an input may be."""

from dataclasses import dataclass

from mrp_core.errors import InputError


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 1_000_000_000
    unpacked_bytes: int = 2_000_000_000
    rows: int = 20_000_000
    columns: int = 5_000
    values: int = 250_000_000
    """Rows times columns."""
    cells: int = 5_000_000
    """Cells of a prepared sample."""
    periods: int = 5_000

    def check_shape(self, rows: int, columns: int, name: str) -> None:
        sizes = (("rows", rows, self.rows), ("columns", columns, self.columns), ("values", rows * columns, self.values))
        for noun, size, most in sizes:
            if size > most:
                raise InputError(
                    f"The {name} has {size:,} {noun}, and the limit is {most:,}. "
                    "Keep only the columns that the analysis needs, or add the records up into cells."
                )

    def check_bytes(self, size: int, name: str, *, unpacked: bool = False) -> None:
        most = self.unpacked_bytes if unpacked else self.file_bytes
        if size > most:
            raise InputError(
                f"The {name} {'unpacks to' if unpacked else 'takes'} more than the limit of {most / 1e6:,g} MB. "
                "Keep only the columns that the analysis needs, or add the records up into cells."
            )


LIMITS = Limits()
