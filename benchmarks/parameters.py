"""The epidemic that every contender simulates. Rates are per day."""

BETA, GAMMA, INITIAL_INFECTED = 0.5, 0.142857, 0.01
DAYS_PER_TICK = 0.5
