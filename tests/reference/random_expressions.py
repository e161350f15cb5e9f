"""Random expressions as source text, for the classes of `random_models.py`. All are finite."""

from dataclasses import dataclass, replace

NUMBERS = {
    None: [
        "alarm",
        "0.25",
        "1.5",
        "clock.time",
        "clock.season(0.5, '03-01')",
        "lookup({'2019-12-01': 0.5, '2020-01-01': 2}, clock.date, bands=True)",
    ],
    "Person": [
        "Person.weight",
        "Person.level",
        "Person.level",
        "dose",
        "Person.health.days_in_state",
    ],
    "House": ["House.risk", "House.dirt"],
    "Office": ["Office.contact_probability"],
    "Fly": ["Fly.load"],
}
WHOLES = {
    None: ["step", "step", "tally", "2", "-3", "clock.weekday"],
    "Person": ["Person.age", "Person.age", "Person.doses", "Person.score", "Person.id", "until"],
    "House": ["House.visits", "House.id"],
    "Office": ["Office.id"],
    "Fly": ["Fly.id"],
}
TESTS = {
    None: [
        "(step % 3 == 0)",
        "(step > 3)",
        "active('first')",
        "~active('second')",
        "(clock.on(1, '01-01') | clock.every(4))",
        "(clock.during(('12-31', '01-01'), 5) & (clock.date < '2020-01-03'))",
    ],
    "Person": [
        "ill",
        "ill",
        "(Person.health != S)",
        "Person.health.is_in([E, I])",
        "(mood == CALM)",
        "(mood != HIDING)",
        "(Person.masked == True)",
        "Person.masked.is_missing()",
        "(Person.job == 'nurse')",
        "(Person.job < 'm')",
        "Person.age.is_in(range(0, 90, 3))",
        "Person.office.exists()",
        "(step <= until)",
    ],
    "House": ["(House.risk > 0.5)", "Person.home.inverse.exists()"],
    "Office": ["Office.closed", "~Office.closed"],
    "Fly": ["Fly.carrier", "~Fly.carrier"],
}
COUNTS = "poisson(2)", "binomial(9, 0.7)", "negative_binomial(1, 3)", "empirical([1, 5], [2, 1])"
BY_GROUP = "{('0-39', 'nurse', S): 0.7, ('40+', 'clerk', S): 1.5, ('40+', 'nurse', I): 0.1}"
TO_ONE = {
    "Person": {"Person.home": "House", "Person.office": "Office"},
    "Fly": {"Fly.home": "House", "Fly.shed": "Office"},
}
TO_MANY = {
    "House": {"Person.home.inverse": "Person", "Fly.home.inverse": "Fly"},
    "Office": {"Person.office.inverse": "Person"},
}


@dataclass(frozen=True)
class Writer:
    """Writes expressions about a node of `kind`."""

    random: object
    kind: str | None
    splittable: bool
    origin: str | None = None
    depth: int = 3
    draws: bool = True
    here: bool = True

    def pick(self, *options):
        chosen = self.random.choice([each for each in options if each])
        return chosen() if callable(chosen) else chosen

    def about(self, kind, **changes):
        return replace(self, **{"kind": kind, "origin": None, "depth": self.depth - 1} | changes)

    @property
    def inner(self):
        return replace(self, depth=self.depth - 1)

    @property
    def links(self):
        friends = (
            {"Person.friends": "Person"} if self.kind == "Person" and not self.splittable else {}
        )
        return TO_MANY.get(self.kind, {}) | friends

    def leaf(self, table):
        return self.pick(*table[None], *table[self.kind] * 3)

    def subject(self, table):
        """One that names its kind, as a count needs."""
        return self.pick(*table[self.kind])

    def pattern(self):
        first = self.subject(TESTS)
        return self.pick(first, first, lambda: f"({first} & {self.inner.test()})")

    def weight(self):
        first = self.subject(NUMBERS)
        return self.pick(
            first, lambda: self.subject(WHOLES), lambda: f"({first} + {self.inner.number()})"
        )

    def sum(self, is_whole):
        def over(prefix, writer):
            if is_whole and self.random.random() < 0.8:
                return f"{prefix}count({writer.pattern()})"
            weight = writer.subject(WHOLES) if is_whole else writer.weight()
            return f"{prefix}total({weight}, {writer.pattern()})"

        def over_link():
            link, kind = self.random.choice(list(self.links.items()))
            pairs = {"draws": False} if self.splittable else {"origin": self.kind}
            return over(f"{link}.", self.about(kind, **pairs))

        agents = "Person", "Person", "Person", "Fly"
        return self.pick(
            lambda: over("", self.about(self.pick(*agents, "House"))),
            self.here
            and self.kind in TO_ONE
            and (lambda: over("here.", self.about(self.pick(*agents)))),
            self.links and over_link,
        )

    def elsewhere(self, method, table):
        """The value for a linked node, for the place, or for the node a link is followed from."""

        def linked():
            link, kind = self.random.choice(list(TO_ONE[self.kind].items()))
            return f"{link}.get({getattr(self.about(kind), method)()})"

        def place():
            return f"here.get({self.about(self.pick('House', 'Office')).subject(table)})"

        return self.pick(
            lambda: self.leaf(table),
            self.kind in TO_ONE and linked,
            self.kind in TO_ONE and self.here and place,
            *[self.origin and (lambda: f"own({getattr(self.about(self.origin), method)()})")] * 2,
        )

    def whole(self):
        if self.depth <= 0:
            return f"as_term({self.leaf(WHOLES)})"
        whole, test = self.inner.whole, self.inner.test
        counts = [f"draws.{each}" for each in COUNTS]
        return self.pick(
            lambda: f"as_term({self.leaf(WHOLES)})",
            lambda: self.sum(is_whole=True),
            lambda: f"as_term({self.elsewhere('whole', WHOLES)})",
            lambda: f"({whole()} {self.pick('+', '-', '//', '%')} {whole()})",
            lambda: f"({whole()} % 11 * {test()})",
            lambda: f"where({test()}, {whole()}, {self.pick(whole, whole, 'as_term(7)')})",
            lambda: f"{self.pick('minimum', 'maximum')}({whole()}, {whole()})",
            lambda: f"floor({self.inner.number()})",
            lambda: f"{whole()}.fill_missing({whole()})",
            lambda: f"bands({whole()}, {{0: 5, 3: -2, 40: 1}})",
            lambda: f"lookup({{-3: 1, 2: 4, 10**12: 0}}, {whole()}, default=2)",
            lambda: f"lookup([[1, 2, 3], [4, None, 6]], {test()} * 1, {whole()} % 4, default=None)",
            self.draws and (lambda: self.pick(*counts)),
        )

    def number(self):
        if self.depth <= 0:
            return f"as_term({self.leaf(NUMBERS)})"
        number, test = self.inner.number, self.inner.test
        draws = "uniform(0, 2)", "normal(0, 1)", "exponential(2)", "gamma(1, 2)", "lognormal(2, 1)"
        draws += "draws.weibull(2, 3)", "draws.beta(0.5, 2)"
        return self.pick(
            lambda: f"as_term({self.leaf(NUMBERS)})",
            lambda: f"({self.sum(is_whole=False)} * 0.1)",
            lambda: f"as_term({self.elsewhere('number', NUMBERS)})",
            lambda: f"({self.inner.whole()} * 0.37)",
            lambda: f"({number()} {self.pick('+', '-', '*')} {number()})",
            lambda: f"({number()} {self.pick('/', '//', '%')} (0.5 + abs({number()})))",
            lambda: f"where({test()}, {number()}, {self.pick(number, number, 'None')})",
            lambda: f"{self.pick('minimum', 'maximum')}({number()}, {number()})",
            lambda: self.pick(
                f"sqrt({number()})", f"exp(-abs({number()}))", f"log(1 + abs({number()}))"
            ),
            lambda: f"((1 + abs({number()})) ** {self.pick('0', '0.5', '-1')})",
            lambda: f"{number()}.fill_missing({number()})",
            lambda: f"lookup({{-1: 0.5, 0.3: 2.0, 7: 0.1}}, {number()}, bands=True, default=1)",
            lambda: f"(distance_km(18, 73, {number()} % 2, 74) / 1000)",
            self.kind == "Person"
            and f"lookup({BY_GROUP}, Person.age, Person.job, Person.health, default=0.2)",
            self.draws and (lambda: self.pick(*draws)),
            self.here and self.kind in TO_ONE and "here.exposure(ill)",
        )

    def test(self):
        if self.depth <= 0:
            return self.leaf(TESTS)
        inner = self.inner
        return self.pick(
            lambda: self.leaf(TESTS),
            lambda: self.leaf(TESTS),
            lambda: f"({self.elsewhere('test', TESTS)} == True)",
            lambda: f"({inner.test()} {self.pick('&', '|')} {inner.test()})",
            lambda: f"(~{inner.test()})",
            lambda: f"({inner.whole()} {self.pick('==', '!=', '<', '>=')} {inner.whole()})",
            lambda: f"({inner.number()} {self.pick('<=', '>')} {inner.number()})",
            lambda: f"{inner.number()}.is_missing()",
            self.draws and (lambda: self.pick("chance(0.5)", "chance(0.2)", "coin")),
            self.draws and (lambda: f"chance({inner.share()})"),
        )

    def share(self):
        """From 0 to 1."""
        return f"(abs({self.number()}).fill_missing(0.3) % 1)"

    def rate(self):
        """Most are of the kinds that the engine has shorter ways for."""
        return self.pick(
            self.pick("0.2", "0.5", "3"),
            "0.9 * here.exposure(ill)",
            "0.5 * here.exposure(ill, weight=Person.weight, density=True)",
            "here.exposure(ill) * here.get(House.dirt).fill_missing(1)",
            "0.1 + here.fraction(ill) * where(here.get(Office.closed), 0, 2)",
            "here.fraction(ill) + 0.3 * here.count(Fly)",
            "0.8 * here.count(Person.health == R) / (1 + here.count(Fly))",
            "where(step % 4 < 2, 0.3, 1) * here.fraction(Person.health != S)",
            "count(ill) / count(Person)",
            self.share,
            lambda: f"{self.share()} * here.exposure(ill)",
        )
