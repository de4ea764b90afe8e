"""Tables as the docs show them."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def interval(value: float, half_width: float, digits: int = 1) -> str:
    return f"{value:.{digits}f} ± {half_width:.{digits}f}"
