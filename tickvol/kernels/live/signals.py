"""What the stages tell each other about one price change. Moves are returns; times are seconds."""

import numpy as np

MODELS = 3  # ECOGARCH, COGARCH and CARMA
CLOCKS = 2  # each runs on the calendar and on the count of price changes
CALENDAR, TRADES = 0, 1
SCALES = 3  # of time, over which volatility is measured
UP, DOWN = 0, 1

SIGNAL = np.dtype(
    [
        # pace
        ("count", "f8"),  # price changes in memory, this one included: 1 means start afresh
        ("gap", "f8"),  # since the previous change, with a pause cut short
        ("next_gap", "f8"),  # the forecast of the next one
        ("burst", "f8"),  # 1 for a change at the same instant as the last, near 0 after a wait
        ("fresh", "f8"),  # 1 after a pause, fading to 0
        ("paused", "f8"),
        ("ready", "f8"),  # the symbol has warmed up
        # grid
        ("units", "f8"),  # the tick is units / per, both whole; 0 if prices follow no grid
        ("per", "f8"),
        # efficient price
        ("move", "f8"),  # from the previous price, as printed
        ("typical", "f8"),  # a robust mean of the moves' sizes
        ("excess", "f8"),  # the part of the price that awaits confirmation
        ("innovation", "f8"),  # the bounded move less its forecast
        ("mean", "f8"),  # the forecast of the next move
        ("offset", "f8"),  # from the price to the efficient price
        ("increment", "f8"),  # of the efficient price
        ("lasting", "f8"),  # the share of the models' variance that lasts
        ("recent", "f8", 2),  # how far up, and down, the price has been: in the last few changes,
        ("older", "f8", 2),  # and in the last few dozen
        ("quote", "f8", 2),  # up to the ask and down to the bid, or 0
        ("side", "f8"),  # the move's sign
        ("flow", "f8"),  # the recent moves' mean sign
        # models
        ("variances", "f8", (MODELS, CLOCKS)),  # of the next innovation
        # combination
        ("square", "f8"),  # the next move's mean square,
        ("by_model", "f8", MODELS),  # and that by each model alone
        ("variance", "f8"),  # of the next innovation
        # volatility, as the efficient price's variance per second
        ("realised", "f8", SCALES),
        ("modelled", "f8", SCALES),
        ("today", "f8"),  # a factor on the time of day's usual variance
        ("ceiling", "f8"),  # on every longer memory, by the evidence of the quickest
        ("rate", "f8"),
    ]
)
