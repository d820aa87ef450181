"""Explain an unreadable params.yaml. DVC opens it before any stage can, and names no remedy."""

from sdrht.pipeline.params import read
from stages import run


def main() -> None:
    read("", dict)


if __name__ == "__main__":
    run(main)
