"""The clock, by going through the days one at a time."""

import math
from datetime import date, timedelta
from fractions import Fraction


def clock_value(part, tick, start, step):
    time = max(step - 1, 0) * tick
    day, given = math.floor(time), part.given

    def names(number):
        """All the ways to name that day."""
        today = start and start + timedelta(number)
        return [number, today, today and (today.month, today.day)]

    def is_within(first, last):
        if not isinstance(first, tuple):
            return first <= names(day)[isinstance(first, date)] <= last
        each, days = date(2000, *first), [first]
        while days[-1] != last:
            each = (each + timedelta(1)).replace(year=2000)
            days.append((each.month, each.day))
        return names(day)[2] in days

    begun = [number for number in range(day, math.ceil(time + tick)) if time <= number]
    match part.member:
        case "time" | "day" | "dt":
            return {"time": time, "day": day, "dt": tick}[part.member]
        case "numerator" | "denominator":
            return getattr(Fraction(tick), part.member)
        case "date":
            return names(day)[1]
        case "weekday":
            return names(day)[1].isoweekday() - 1
        case "month" | "year":
            return getattr(names(day)[1], part.member)
        case "day_of":
            return (given[0] - start).days
        case "on":
            return any(each in names(number) for each in given for number in begun)
        case "every":
            return any(number % given[0] == 0 for number in begun)
        case "during":
            return any(is_within(*period) for period in given)
    peak = date(2000, *given[0]) if isinstance(given[0], tuple) else given[0]
    since = time - ((peak - start).days if isinstance(peak, date) else peak)
    return math.cos(2 * math.pi * float(since) / 365.25)
