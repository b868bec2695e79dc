"""Scores as text, for the terminal."""

from streamproc.products.scoring.comparison import Confusion
from streamproc.products.scoring.scores import Score

_HEADINGS = ("pixels", "accuracy", "kappa", "hit rate", "false-alarm rate", "coverage")


def score_table(score: Score, scenes: dict[str, Confusion]) -> str:
    """The confusion matrix, then the rates of the whole and of each part, `scenes` last."""
    rates = [("", *_HEADINGS), _rates("all", score.overall)]
    for group in (score.by_surface, score.by_light, scenes):
        if group:
            rates += [("",), *(_rates(name, part) for name, part in group.items())]
    return f"{_aligned(_matrix(score.overall))}\n\n{_aligned(rates)}"


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _matrix(counts: Confusion) -> list[tuple[str, ...]]:
    def cell(count: int) -> str:
        return f"{count:,} {_percent(count / counts.pixels if counts.pixels else None):>6}"

    return [
        ("", "product cloudy", "product clear"),
        ("reference cloudy", cell(counts.hits), cell(counts.misses)),
        ("reference clear", cell(counts.false_alarms), cell(counts.correct_clear)),
    ]


def _rates(name: str, counts: Confusion) -> tuple[str, ...]:
    kappa = "-" if counts.kappa is None else f"{counts.kappa:.3f}"
    shares = map(_percent, (counts.hit_rate, counts.false_alarm_rate, counts.coverage))
    return name, f"{counts.pixels:,}", _percent(counts.accuracy), kappa, *shares


def _aligned(rows: list[tuple[str, ...]]) -> str:
    widths = [max(len(row[column]) for row in rows if column < len(row)) for column in range(len(rows[0]))]
    return "\n".join(
        "   ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip() for name, *cells in rows
    )
