"""Every constant of `newton`, each with its reason.

All are pure numbers or seconds, so none depends on a feeder's voltage, size or currency. A *move* is the largest change
in a step: of |V|² or a phasor in per unit, or of a set-point as a share of its device's size.
"""

from typing import NamedTuple

# Limits

KEEP = 0.1  # a slack or a dual keeps this share of its value in a full step, which stands in for a line search
KEEP_POSITIVE = 0.25  # and |V|² keeps this share, as a line's equations divide by it
TO_BOUNDARY = 0.99  # a damped step takes a slack or a dual at most this share of the way to 0
LEAST_FIRST_SLACK = 0.1  # a limit that is violated or tight at the start still needs room to move
WIDENING = 0.01  # of each limit, times μ, so that one that can only just be met still has an inside
FEASIBLE = 1e-7  # a limit holds if it is exceeded by no more than this
LEAST_STEP = 1e-3  # a damped step that the limits cut to less than this share shows that they cannot all hold
MOST_DUAL = 1e9  # times its weight. With no feasible point the duals grow without bound, and this ends the attempt.

# Curvature

LEAST_CURVATURE = 1e-10  # of a device that has neither a limit nor a curved welfare, so that its slope is finite
PRICE_NOISE = 1e-10  # a device's least barrier, times its prices; under less, their rounding would keep it moving
REFLECTION = 2.0  # times the negative curvature of a line's losses is taken out of its Hessian, which turns its sign
MOST_TAP_CURVATURE = 3.0  # that is added in a regulator's ratios, times the worth of what passes through it

# The barrier μ, and the end

LAST_BARRIER = 1e-10  # times the feeder's finest price, over its top price
# In a plan, a store that is indifferent has a slope of 1 / μ, and its rounding must stay below the slopes of order μ.
LAST_PLAN_BARRIER = 1e-8
GOOD_BARRIER = 1e-3  # it costs about this share of the welfare, so from here on a point may be set in the grid
LATE_BARRIER = 1e-5  # from here on, it is clear whether a store burns energy
CALM = 0.05  # a move that is small enough for the point to be trusted
AT_REST = 1e-5  # a move that is small enough to stop
SLOW_SHRINK = 0.5  # of μ in a round of a slow attempt
DAMPED_SHRINK = 0.2  # the most that μ shrinks by after a damped step

# Free taps leave directions in which the cost is all but flat, and only the barrier keeps a step along those short.
BARRIER_FLOOR = 0.3  # after a step that a limit held back, μ falls no lower than this times the move squared


class Attempt(NamedTuple):
    """A way to run an epoch. If one fails the next is tried, and after the last the slack gives up."""

    first_barrier: float = 0.1
    is_slow: bool = False  # it keeps close to the central path
    is_damped: bool = False  # all take the same share of each step, at the cost of one more wave up and down
    is_warm: bool = False  # it goes on from a point that an earlier epoch has saved
    most_rounds: int = 120
    most_move: float = 1e6  # a longer one shows that there is no way back


ATTEMPTS = (
    Attempt(most_rounds=40, most_move=100.0),  # full steps mostly do, and are dropped as soon as they run away
    Attempt(is_damped=True, most_rounds=60),
    Attempt(first_barrier=10.0, is_slow=True, is_damped=True),
)

# The search for whole positions

ROUGH_BARRIER = 1e-5  # a solve ends here unless it is the last, as its welfare is needed only to a ten-thousandth
ROUGH_MOVE = 1e-2  # and at a move as small as this
# With one more control fixed, the optimum is mostly near the last one. If it is not found soon, a cold start follows.
WARM_ATTEMPT = Attempt(first_barrier=GOOD_BARRIER, most_rounds=20, most_move=100.0, is_warm=True)

# Resending. An acknowledgement takes two fast ticks on average: the neighbour's next, and then one's own.

FIRST_TIMEOUT = 4  # fast ticks; doubled at each resend, until a round trip has been timed
MOST_FIRST_TIMEOUT = 32
TIMEOUT_PER_TRIP = 1.75  # afterwards, times the link's usual round trip
TRIP_SMOOTHING = 0.125  # the weight of the latest trip in the usual one, as in TCP
QUICK_SENDS = 20  # after so many, a message is resent only on the slow clock
SILENT_AFTER_SENDS = 30  # even if half of all messages are lost, so many fail only once in 5,000 times
OVERDUE_FACTOR = 2  # the slack suspects a loss once a round has taken this many times as long as any before,
OVERDUE_TICKS = 10  # and this many slow ticks more

# Tracking: which steps to trust, and when to rest. A *drift* is a change of loads and sun, as a share of the feeder's.

LEAST_PRICE = 0.01  # of the top price: the barrier follows the price of the moment down to this
SETTLING_S = 120.0  # after so long a rest, a few more rounds are worth their messages,
RESTING_BARRIER = 1e-4  # and take the barrier down to this until something drifts again
FAR = 1.0  # a move after which a cold start is quicker than going on
JOLT = 0.1  # a drift after which one step is not to be trusted
RESTING_DRIFT = 2e-4
WAKING_DRIFT = 2e-3  # of an average bus's share of the feeder
NEAR_LIMIT = 0.05  # of a device's size. The change of a limit that is farther from its set-point is no drift.
PROBE_TICKS = 10  # slow ticks, after which a child that has acknowledged its quote is asked whether it still lives
# A limit gives way by this share when its dual is the whole feeder's worth, so a solution always exists.
SOFTNESS = 1e-3
SUPPLY_SOFTNESS = 0.01  # of that, for the substation: it has no meter, so no margin makes up for what it gives

# Tracking: the forecast of the sun, in shares of a PV's size

LEAST_SUN = 1e-3  # so that its set-points keep an inside at night
MOST_SUN = 1 - 1e-6  # of its rating, so that it keeps the same limits, and with them their slacks and duals
MOST_HEADROOM = 0.05  # above a peak that is rising

# Tracking: margins. One is learnt only while its limit is within one unit, and the shares below are of that unit.

VOLTAGE_UNIT_PU = 0.01
LOADING_UNIT = 0.05
MOST_RISE = 0.3  # in a round, as the cause may be a change of load that the next step will know of
LARGEST_MARGIN = 3.0
NOTICEABLE = 0.02  # a change that is worth another round
OVERSHOOT = 0.1  # a step that goes so far over a limit is not set in the grid
FALL_S = 120.0  # while all devices do as planned, so that a low reading shows that the margin is too wide
MEMORY_S = 1800.0  # otherwise
TELLING_S = 30.0  # a shorter window of readings is taken together with the one before
DELIVERED = 5e-3  # a device does as planned if it is within this share of its size

# Tracking: the guard

DEADBAND_PU = 5e-4  # so that it leaves alone a voltage that the rounds hold at its limit
LEAST_CUT = 1e-5  # a smaller change, as a share of a device's size, would only keep the grid from resting

# Tracking: taps and capacitors in steps

WEIGHING_MOVE = 1e-3  # after so short a step, the welfare is known well enough to compare it with the next
SWITCHING_COST = 1e-3  # by default, of the worth of the feeder's power for an hour

# Tracking: stores

LOOK_AHEAD_S = 86400.0  # a plan reaches so far beyond the next one's start, as loads and prices repeat by the day
PLAN_STIFFNESS = 5.0  # a change of the price by the feeder's top price moves a store a tenth of its size off its plan
SOC_RESERVE = 0.005  # a plan keeps so far inside the limits on a charge, as tracking follows it only roughly
LAST_CHARGE_S = 20.0  # a store offers no more power than it could keep up for this long, which is a few rounds
LAST_HOURS = 0.1  # from this time before a car leaves, it holds to its plan no more firmly than then
HASTE = 0.9  # a car charges at full power once it needs this share of the time that it has left
