"""The after-action report, as one page that needs nothing else and as JUnit XML."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import jinja2

from miniiaas import sdk
from miniiaas.exercise.findings import Findings, Score
from miniiaas.exercise.plan import HOME, Exercise, organization_of
from miniiaas.exercise.play import FAILED, SKIPPED, Result
from miniiaas.exercise.reach import PROJECT, Reach, Span
from miniiaas.printable import printable

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=jinja2.select_autoescape(),
    undefined=jinja2.StrictUndefined,
    finalize=lambda value: printable(value, "\n\t") if type(value) is str else value,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


@dataclass(frozen=True, slots=True)
class _Access:
    project: str
    people: list[str]
    never: list[str]
    rows: list[tuple[str, list[list[Span]]]]  # each thing, and each of those people's spans


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(values)


def page(
    exercise: Exercise, found: Findings, results: Sequence[Result] = (), reach: Reach | None = None
) -> str:
    """Of a class there are no steps, so its timeline is the trail."""
    phases = groupby(results, lambda result: result.step.phase)
    return render(
        "report.html",
        exercise=exercise,
        found=found,
        results=results,
        played=reach is not None,
        phases=[(phase, list(some)) for phase, some in phases],
        surprises=[result for result in results if result.surprise],
        access=[*_access(reach)] if reach else [],
        custody=[*_custody(exercise, found)],
        place=lambda id: found.projects.get(id) or f"project {id[:8]}" if id else "",
        user={event.actor_id: event.actor for event in found.events},
        signed=json.dumps({"receipts": [one.document for one, _ in found.receipts]}, indent=1),
        verdict=verdict,
        now=datetime.now(UTC),
    )


def _access(reach: Reach) -> Iterator[_Access]:
    """Of each project, but for a home that only its own organization ever reached."""
    projects = dict.fromkeys(project for project, _, _ in reach.spans)
    for project in sorted(projects, key=lambda one: not reach.evidence[one]):
        people = [one for one in reach.people if (project, PROJECT, one) in reach.spans]
        if any(f"{organization_of(one)}/{HOME}" != project for one in people):
            rows = [
                (thing, [reach.spans.get((project, thing, one), []) for one in people])
                for thing in (PROJECT, *reach.evidence[project])
            ]
            yield _Access(project, people, [p for p in reach.people if p not in people], rows)


def _custody(exercise: Exercise, found: Findings) -> Iterator[tuple[str, str, list[sdk.Event]]]:
    """By hash, which the trail keeps when names are destroyed."""
    for name, digests in exercise.digests.items():
        for digest in dict.fromkeys(digests):
            if events := [one for one in found.events if one.details.get("sha256") == digest]:
                yield name, digest, events


def junit(exercise: Exercise, cases: Sequence[Result] | Sequence[Score]) -> str:
    suites = Element("testsuites")
    suite = _add(suites, "testsuite", name=exercise.title, file=exercise.path.name)
    for one in cases:
        if isinstance(one, Score):
            case = _add(suite, "testcase", classname="Objectives", name=one.objective.goal)
            if not one.met:
                _add(case, "failure", message=verdict(one))
            continue
        step = one.step
        name = f"{step.number}. {step.who}: {step.sentence}"
        place = {"file": exercise.path.name, "line": step.line, "time": f"{one.seconds:.3f}"}
        case = _add(suite, "testcase", classname=step.phase or "Steps", name=name, **place)
        if one.surprise:
            tag = "error" if one.outcome in (FAILED, SKIPPED) else "failure"
            _add(case, tag, message=one.complaint)
    counts = {f"{tag}s": len(suite.findall(f"*/{tag}")) for tag in ("failure", "error")}
    for element in (suites, suite):
        element.attrib |= {key: str(n) for key, n in {"tests": len(cases), **counts}.items()}
    indent(suites)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(suites, "unicode")}\n'


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: printable(str(one)) for key, one in attributes.items()})


def verdict(score: Score) -> str:
    if event := score.event:
        return f"{event.actor or 'The cloud'} at {event.time:%H:%M:%S} UTC"
    return "Never happened"
