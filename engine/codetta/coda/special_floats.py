"""CODA's functions for NaN and the infinities. Its tests give 1 or 0."""
# ruff: noqa: N802 - the names are CODA's

import math


def NaN() -> float:
    return math.nan


def PlusInf() -> float:
    return math.inf


def MinInf() -> float:
    return -math.inf


def isNaN(x: float) -> int:
    return int(math.isnan(x))


def isInf(x: float) -> int:
    return int(math.isinf(x))


def isPlusInf(x: float) -> int:
    return int(x == math.inf)


def isMinInf(x: float) -> int:
    return int(x == -math.inf)
