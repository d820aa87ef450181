"""Names that the `stages/__main__.py` of released projects imports. They do nothing."""


class Ahead:
    def __init__(self, *_: object) -> None:
        pass


def is_due(*_: object) -> bool:
    return False
