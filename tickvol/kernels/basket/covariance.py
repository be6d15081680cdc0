"""The covariance of the efficient prices: each member's variance, and a model of correlation."""

import math

from tickvol.kernels.arrays import Floats, Row, Rows
from tickvol.kernels.basket.prices import SCALES, patience, silence
from tickvol.kernels.jit import step


@step
def window(members: Rows, now: int, K) -> float:
    total, present = 0.0, 0
    for member in members:
        if silence(member, now) <= patience(member):
            total += member.gap
            present += 1
    return max(K[4], K[5] * total / max(present, 1))


@step
def _variance(member: Row, K) -> float:
    move = math.exp(2 * member.log_move)
    total = 0.0
    for k in range(SCALES):
        total += K[6 + k] * (member.fast[k] + 0.1 * move) / (member.exposure[k] + 0.1 * member.gap)
    return total


@step
def update(
    basket: Row,
    members: Rows,
    parts: Floats,
    cov: Floats,
    shock: Floats,
    vol: Floats,
    now: int,
    seconds: float,
    K,
) -> None:
    n = len(members)
    span = window(members, now, K)
    seconds = min(seconds, 10 * span)
    basket.window += seconds
    for i in range(n):
        member = members[i]
        shock[i] = 0.0
        if silence(member, now) <= patience(member):
            before = _variance(member, K)
            for k in range(SCALES):
                keep = math.exp(-seconds / (K[9 + k] * max(1.0, member.gap / K[12])))
                member.fast[k] = keep * member.fast[k] + member.squares
                member.exposure[k] = keep * member.exposure[k] + seconds
            after = _variance(member, K)
            shock[i] = member.averaged / math.sqrt(
                basket.window * (K[13] * after + (1 - K[13]) * before)
            )
            shock[i] = max(-K[23], min(shock[i], K[23]))
            member.ratio_weight = min(member.ratio_weight + seconds / span, K[14])
            member.ratio += (
                seconds / span / (member.ratio_weight + 10) * (shock[i] ** 2 - member.ratio)
            )
        else:
            member.averaged = 0.0
        vol[i] = math.sqrt(member.ratio * _variance(member, K)) if member.trades else 0.0
        member.squares = 0.0
        member.averaged *= math.exp(-seconds / span)
    basket.window *= math.exp(-2 * seconds / span)
    basket.age += seconds / span
    for k in range(2):
        keep = math.exp(-seconds / span / K[15 + k])
        for i in range(n):
            for j in range(n):
                parts[k, i, j] = keep * parts[k, i, j] + (1 - keep) * shock[i] * shock[j]
    for i in range(n):
        for j in range(n):
            cov[i, j] = K[17] * parts[0, i, j] + (1 - K[17]) * parts[1, i, j]
        cov[i, i] += K[18]
        shock[i] = vol[i] / math.sqrt(cov[i, i])
    for i in range(n):
        for j in range(n):
            cov[i, j] *= shock[i] * shock[j]
