"""Wording that messages, reports and the page share."""


def counted(count: int, thing: str) -> str:
    """Such as "1 day" or "1,200 days"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
