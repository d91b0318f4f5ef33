import json
import re
from contextlib import suppress
from dataclasses import replace

import pytest
import yaml

from miniiaas.exercise import reading
from miniiaas.exercise.kinds import KINDS, REASONS
from miniiaas.inputs import MistakesError
from tests.support.inputs import mutations
from tests.support.manual import ROOT

SCENE = """\
title: Café drill
organizations: [Water, Énergie]
people:
  admin@Water: {role: admin}
  clerk@Énergie:
evidence:
  logs/a.log: {owner: admin@Water, text: hello}
"""  # seven lines


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "drill.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reading.load(str(path))

    return load


@pytest.fixture
def mistakes(load):
    def mistakes(content):
        with pytest.raises(MistakesError) as caught:
            load(content)
        return [line.partition("drill.yaml:")[2].strip() for line in caught.value.lines()]

    return mistakes


STEPS = "steps:\n  - {who: admin@Water, create sid: city, with: [Énergie]}\n"
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "keys": lambda text: text.replace("title", "TITLE").replace("{who", "{Who"),
    "decomposed": lambda text: text.replace("[Énergie]", "[E\u0301nergie]"),
    "markers": lambda text: text + "---\n\n",
}


@pytest.mark.parametrize("saved", SAVINGS.values(), ids=SAVINGS)
def test_other_savings_read_the_same(load, saved):
    def meaning(plan):
        return replace(plan, steps=[replace(step, sentence="") for step in plan.steps])

    found = load(saved(SCENE + STEPS))
    assert meaning(found) == meaning(load(SCENE + STEPS))
    assert (found.title, found.steps[0].arguments["with"]) == ("Café drill", ["Énergie"])


def test_values_stay_as_typed_and_names_match_in_any_case(load):
    plan = load(
        "title: 1.10\norganizations: [NO, 007]\npeople:\n  null@no:\n"
        "steps:\n- {who: NULL@No, Create_Sid: 1e3, with: 007, refused: No}\n"
    )
    assert (plan.title, plan.organizations) == ("1.10", ["NO", "007"])
    (step,) = plan.steps
    assert (step.who, step.expected) == ("null@NO", "allowed")
    assert step.arguments == {"create sid": "1e3", "with": ["007"]}


def test_a_list_of_names_needs_no_brackets(load):
    plan = load(SCENE + "steps:\n- who: admin@Water\n  create sid: city\n  with: Water, Énergie\n")
    assert plan.steps[0].arguments["with"] == ["Water", "Énergie"]


def step(text):
    return f"steps:\n  - {{who: admin@Water, {text}}}\n"


def server(text):
    network = "networks:\n  lan: {owner: admin@Water, cidr: 10.0.0.0/24}\n"
    return f"{network}servers:\n  web: {{owner: admin@Water, {text}}}\n"


@pytest.mark.parametrize(
    ("addition", "said"),
    [
        ("stpes: []", "8: .*no key `stpes`. Did you mean `steps`"),
        ("description: x", "8: .*no key `description`. Did you mean `briefing`"),
        ("  logs/b: {ownr: admin@Water, text: a}", "8: .*Did you mean `owner`"),
        (step("add user: admin@Water, to: Water/home"), "9: .*Did you mean `add member`"),
        ("Title: again", "8: `Title` is on line 1 too"),
        ("steps:\n\t- who: x", "9: This is not YAML.*not tabs"),
        ("briefing:\xa0pasted\nsteps:", "8: This is not YAML.*Line 8 has a no-break space"),
        ("briefing: one: two", "8: This is not YAML.*in quotes"),
        ("briefing: 'open\n\nsteps:", "8: This is not YAML.*Close the quotes"),
        ('briefing: "C:\\Users"', "8: This is not YAML.*single quotes"),
        ('briefing: "\\ud800"', "8: An escape is not a character"),
        ("briefing: \x07", "8: There is a control character"),
        ("briefing: &a [x, x]\nsteps: [*a, *a]", "8: Anchors, aliases and tags"),
        ("briefing: !!python/name:os.system", "8: Anchors, aliases and tags"),
        ("steps: " + "[" * 5000, "8: This nests more than 8 deep"),
        ("---\ntitle: two", "9: A second document"),
        ("steps: {who: admin@Water}", "8: `steps` must be a list"),
        ("briefing: [a]", "8: `briefing` takes one value"),
        ("experts:\n  admin@water:", "9: `admin@Water` is declared twice"),
        ("experts:\n  guest:", "9: `guest` lacks a part. Write NAME@ORGANIZATION"),
        ("experts:\n  guest@Watr:", "9: .*no organization `Watr`.*Did you mean `Water`"),
        ("  logs/b: {owner: admin@Water}", "8: Give `logs/b` either `text` or `file`"),
        ("  logs/b: {owner: admin@Water, text: a, b}", "8: .*no key `b`.*put that in quotes"),
        ("  logs/b: {owner: admin@Water, file: ../other}", "8: .*outside the exercise's folder"),
        ("  logs/b: {owner: admin@Water, file: dril.yaml}", "8: .*Did you mean `drill.yaml`"),
        ("  logs/b: {owner: admin@Water, text: a, label: ambre}", "8: .*Did you mean `amber`"),
        (server("networks: {lan: 10.0.1.5}"), "11: .*from 10.0.0.2 to 10.0.0.254"),
        (server("networks: {lan: any}, ports: 22"), "11: `22` is not a port"),
        (step("read evidnce: logs/a.log"), "9: .*Did you mean `read evidence`"),
        (step("read evidence: logs/b.log, refused: yes"), "9: .*Did you mean `logs/a.log`"),
        (step("read evidence: logs/a.log, in: Énergie/home"), "9: .*Copy it there first"),
        (step("read evidence: logs/a.log, refused: not_ownr"), "9: .*Did you mean `not_owner`"),
        (step("read evidence: logs/a.log, wait: 1s"), "9: This step does both"),
        (step("wait: 1s, refused: yes, proposed: yes"), "9: It is `proposed` as well"),
        (step("wait: 1h"), "9: `1h` is too long"),
        (step("note: nothing"), "9: This step does nothing"),
        (step("accept sid: city, refused: yes"), "9: There is no sid `city` at this point"),
        (step("create sid: city"), "9: `create sid` lacks `with`"),
        (step(f"create organization: {'a' * 32}"), "9: .*looks like an id"),
        (step("copy evidence: logs/a.log"), "9: Water/home has the evidence `logs/a.log` already"),
        ("steps:\n- {who: operator, create container: a}", "9: The operator has no home project"),
        ("objectives:\n- {goal: a, do: accept sid, points: 1.5}", "9: .*not a whole number"),
        ("objectives:\n- {goal: a, do: accept sid, evidence: logs/a.log}", "9: .*does not record"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_has_its_line_cause_and_cure(mistakes, addition, said):
    (found,) = mistakes(SCENE + addition + "\n")
    assert re.match(said, found)


def test_all_mistakes_are_told_at_once_and_a_refused_step_makes_nothing(mistakes):
    found = mistakes(
        SCENE + "steps:\n"
        "- {who: clerk@Énergie, create sid: city, with: Water, refused: yes}\n"
        "- {who: admin@Water, accept sid: city}\n"
        "- {who: admin@Water, delete evidence: logs/a.log}\n"
        "- {who: admin@Water, read evidence: logs/a.log, refused: yes}\n"
        "- {who: admn@Water, wait: 1s}\n"
    )
    assert [one.partition(":")[0] for one in found] == ["10", "12", "13"]


def test_a_link_does_not_lead_out_of_the_folder(tmp_path, load, mistakes):
    (tmp_path / "inner").write_text("inside")
    (tmp_path / "near").symlink_to("inner")
    (tmp_path / "far").symlink_to(ROOT / "LICENSE")
    entry = SCENE + "  logs/b: {owner: admin@Water, file: %s}"
    assert load(entry % "near").evidence[1].content.read_text() == "inside"
    assert "outside the exercise's folder" in mistakes(entry % "far")[0]


@pytest.mark.slow
def test_no_wrong_value_is_worse_than_a_mistake(load):
    whole = SCENE + server("networks: {lan: any}") + STEPS + "objectives: [{goal: a, do: admit}]"
    loaded = 0
    for changed in mutations(yaml.safe_load(whole)):
        with suppress(MistakesError):
            loaded += bool(load(json.dumps(changed)))
    assert loaded


def test_the_examples_use_every_kind_of_step_and_the_drill_every_reason():
    plans = {name: reading.load(name) for name in reading.examples()}
    assert plans.keys() == {"power-grid", "insider-drill", "three-ways"}
    assert {step.kind for plan in plans.values() for step in plan.steps} == KINDS.keys()
    drill = plans["insider-drill"].steps
    unreached = {"wrong_scope", "not_domain_reader", "not_a_member_organization"}
    assert set(REASONS) - {step.reason for step in drill} == unreached
    refused = {step.kind for step in drill if step.expected == "refused"}
    assert refused <= {step.kind for step in drill if step.expected != "refused"}


def test_the_manual_has_the_table_of_steps_and_the_reasons():
    page = (ROOT / "docs/exercises.md").read_text().replace("\\|", "|").replace("`", "")
    page = " ".join(page.split())
    for kind in KINDS.values():
        first, *rest = kind.usage
        row = f"| {first} | {' '.join(rest)} | {'yes' if kind.actions else ''} |"
        assert " ".join(row.split()) in page
    assert ", ".join(REASONS) in page
