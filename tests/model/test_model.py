"""The server against the model, on generated sequences of requests."""

import random
from collections import Counter
from contextlib import ExitStack
from functools import partial
from itertools import product

from hypothesis import Phase, note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from tests.model import administration as a
from tests.model import control as c
from tests.model import laws
from tests.model import resources as r
from tests.model.moves import WEIGHTS, Moves
from tests.model.openings import OPENINGS, Cast
from tests.model.real import Template
from tests.model.state import ORGANIZATIONS, Cloud, No

SEEDS = st.integers(0, 2**32)


class Comparison(RuleBasedStateMachine):
    """Each request goes to the model, to a server, and to its mirror with two names swapped."""

    def __init__(self, template, folder, seen, opening, salt):
        super().__init__()
        self.opening = opening
        self.template, self.folder, self.seen, self.salt = template, folder, seen, salt
        self.cloud, self.dice, self.servers = Cloud(), random.Random(), ExitStack()
        self.moves = Moves(self.cloud, self.dice)

    def teardown(self):
        self.servers.close()

    @initialize(seed=SEEDS)
    def begin(self, seed):
        self.dice.seed(f"{self.salt} {seed}")
        swapped = self.dice.sample(ORGANIZATIONS, 2)
        self.real = self.servers.enter_context(self.template.copy(self.folder / "real"))
        self.mirror = self.servers.enter_context(self.template.copy(self.folder / "other", swapped))
        cast = Cast(*self.dice.sample(ORGANIZATIONS, 4))
        for operation in (*cast.founding(), *self.opening(cast)):
            self.step(operation)

    @rule(seed=SEEDS)
    def go_on(self, seed):
        self.dice.seed(f"{self.salt} {seed} {self.moves.made}")
        self.step(self.moves.next())

    def step(self, operation):
        refusals = tuple(operation.refusals(self.cloud))
        note(f"{operation} -> {[rule.name for rule in refusals] or 'allowed'}")
        self.seen[type(operation), refusals] += 1
        answer = self.refuse(operation, refusals) if refusals else self.allow(operation)

        mirrored = self.mirror.send(operation)
        assert mirrored.status == answer.status, "law 4"
        assert not refusals or mirrored.reason == answer.reason, "law 4"

    def refuse(self, operation, refusals):
        before = self.real.stored.everything("tokens")  # the caller may have to log in
        answer = self.real.send(operation)
        statuses = {status for rule in refusals for status in rule.statuses}
        assert answer.status in statuses, f"{operation} {refusals}: {answer.text}"
        assert self.real.stored.everything("tokens") == before, "law 1"
        return answer

    def allow(self, operation):
        cloud, real = self.cloud, self.real
        outside, projects = laws.ordinary_access(real), dict(cloud.projects)
        witnesses = {name: laws.witnesses(cloud, name) for name in projects}
        keys = real.stored.keys()
        answer = real.send(operation)
        assert 200 <= answer.status < 300, f"{operation}: {answer.text}"
        operation.apply(cloud)

        if not isinstance(operation, a.ChangeAccount):
            assert laws.ordinary_access(real) == outside, "law 3"
        for name in (gone := projects.keys() - cloud.projects):
            laws.has_receipt(real, name, projects[name], witnesses[name])
        destroyed = set(map(real.id, gone))
        assert destroyed <= keys
        assert not destroyed & real.stored.keys(), "law 6"
        assert set(map(real.id, cloud.projects)) <= real.stored.keys()

        if isinstance(operation, r.Download):
            assert answer.text == operation.objects(cloud)[operation.name].content
        elif type(operation).__module__ == r.__name__:
            ends = (getattr(operation, end, operation.by.scope) for end in ("project", "source"))
            for name in dict.fromkeys(ends):
                laws.contents_agree(cloud, real, name, self.dice)
        else:
            laws.lost_tokens_are_dead(cloud, real)
            laws.sids_agree(cloud, real)
            laws.rosters_agree(cloud, real, self.dice)
            laws.control_agrees(cloud, real, self.dice)
            laws.reach_agrees(cloud, real, operation, self.dice)
            laws.contents_agree(cloud, real, self.dice.choice(list(cloud.projects)), self.dice)
        return answer


def unreached(seen):
    """Each operation must be both allowed and refused, and each rule broken."""
    outcomes = {(kind, bool(refusals)) for kind, refusals in seen}
    broken = {rule for _, refusals in seen for rule in refusals}
    return {*product(WEIGHTS, (False, True)), *No} - outcomes - broken - {(c.Wait, True)}


def test_the_server_does_what_the_model_says(tmp_path):
    template, seen = Template(tmp_path / "template"), Counter()
    # A failure prints its whole sequence. Shrinking one would take minutes.
    effort = settings(max_examples=2, stateful_step_count=120, phases=[Phase.generate])
    for salt, opening in enumerate(OPENINGS * 3, 1):  # once each is nearly always enough
        machine = partial(Comparison, template, tmp_path, seen, opening, salt)
        run_state_machine_as_test(machine, settings=effort)
        if salt >= len(OPENINGS) and not unreached(seen):
            break
    assert unreached(seen) == set()
