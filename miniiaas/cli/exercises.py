"""`exercise`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, BadParameter, Option

from miniiaas.cli.commands import Group, Yes

if TYPE_CHECKING:
    from miniiaas.cli.run import Run
    from miniiaas.exercise.findings import Findings

exercise = Group("Play a scenario from one file, or set it up for a class.")


def _prefix(typed: str) -> str:
    if not re.fullmatch(r"([^\W_][\w.-]{0,15})?", typed):
        raise BadParameter("Use at most 16 letters, digits, dots and dashes, such as class1-.")
    return typed


def _url(typed: str | None) -> str | None:
    """Also as it is copied from a browser."""
    if typed is None:
        return None
    if not re.match(r"https?://[^/\s]", typed):
        raise BadParameter("Begin it with http:// or https://, as in https://cloud.example:5000.")
    return re.sub(r"(?<!/)/dashboard(/.*)?$", "", typed.strip())


File = Annotated[str, Argument(metavar="FILE", help="A YAML file, or the name of an example.")]
Folder = Annotated[str, Argument(metavar="FOLDER", help="The one that `setup` made.")]
NamePrefix = Annotated[
    str,
    Option(help="Goes before each organization and sid.", callback=_prefix, show_default=False),
]
Report = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, help="Default: ./NAME-report.html")
]
JUnit = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, help="Default: ./NAME-junit.xml")
]


def _outputs(run: "Run", source: Path, report: Path | None, junit: Path | None) -> list[Path]:
    paths = [
        report or Path(f"{source.stem}-report.html"),
        junit or Path(f"{source.stem}-junit.xml"),
    ]
    if len({path.resolve() for path in (source, *paths)}) < 3:
        run.fail("The exercise, its report and its JUnit XML must be three files.")
    for path in paths:
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            run.fail(f"{path} cannot be written.")
    return paths


def _scores(run: "Run", found: "Findings") -> list[dict[str, object]]:
    for one in found.scores:
        run.done(f"{'met' if one.met else 'NOT MET':9}{one.objective.goal}")
    if found.unheard:
        run.done(f"{', '.join(found.unheard)} could not log in, so the trail may be incomplete.")
    return [
        {"goal": one.objective.goal, "points": one.objective.points, "met": one.met}
        for one in found.scores
    ]


@exercise.command("run")
def play(
    run: "Run",
    file: File,
    driver: Annotated[
        Literal["noop", "libvirt"] | None, Option(help="Of the throw-away cloud. Default: noop")
    ] = None,
    prefix: NamePrefix = "",
    report: Report = None,
    junit: JUnit = None,
) -> None:
    """Build the scene, play every step, write the reports, and remove it all.

    It runs on a throw-away cloud, unless --cloud names one; OS_CLOUD does not count.
    """
    from miniiaas.exercise import clouds, findings, play, reach, reading, scene, stage
    from miniiaas.exercise import report as reports

    plan = reading.load(file)
    if not plan.steps:
        run.fail(f"{plan.path} has no steps to play. For a class, use `exercise setup`.")
    if driver and run.cloud_option:
        run.fail("--driver is for a throw-away cloud; the one in --cloud has its own.")
    report, junit = _outputs(run, plan.path, report, junit)
    cast, results, phase = stage.Cast.of(plan, prefix), [], ""
    with (
        clouds.borrowed(run.cloud.config, cast)
        if run.cloud_option
        else clouds.throw_away(driver or "noop", cast)
    ) as place:
        run.done(plan.title)
        scene.check(place, plan, plan.steps)
        scene.build(place, plan, run.done)
        access = reach.Reach(place, plan)
        for one in play.play(place, plan.steps, access):
            step = one.step
            if phase != (phase := step.phase):
                run.done(f"# {phase}")
            count = f"{step.number}/{len(plan.steps)}"
            mark = "SURPRISE" if one.surprise else "ok"
            run.done(f"{count:>9} {mark}  {step.who}: {step.sentence}: {one.said}")
            if one.surprise:
                run.done(f"{'':10}{plan.path}:{step.line}: {one.complaint}")
            results.append(one)
        found = findings.gather(place, plan)
        report.write_text(reports.page(plan, found, results, access), encoding="utf-8")
        junit.write_text(reports.junit(plan, results), encoding="utf-8")
    surprises = [
        {"line": one.step.line, "message": one.complaint} for one in results if one.surprise
    ]
    forged = [one.project_id for one, holds in found.receipts if not holds]
    surprises += [{"line": 0, "message": f"The receipt of {id} does not verify."} for id in forged]
    summary = {"steps": len(results), "surprises": surprises, "objectives": _scores(run, found)}
    said = f"Steps: {len(results)}. Surprises: {len(surprises)}. Saved {report} and {junit}."
    run.line(summary | {"report": str(report), "junit": str(junit)}, said)
    run.end(1 if surprises else 0)


@exercise.command("check")
def check(run: "Run", file: File) -> None:
    """Find the mistakes in a file, with no cloud."""
    from miniiaas.exercise import reading

    plan = reading.load(file)
    parts = ("organizations", "people", "evidence", "networks", "servers", "steps", "objectives")
    counts = {part: len(getattr(plan, part)) for part in parts}
    said = ", ".join(f"{part} {count}" for part, count in counts.items())
    run.line({"title": plan.title, **counts}, f"No mistakes in {plan.title}: {said}.")


@exercise.command("list")
def examples(run: "Run") -> None:
    """List the examples, which run by name."""
    from miniiaas.exercise import reading

    found = [
        {"name": name, "title": reading.load(str(path)).title, "file": str(path)}
        for name, path in reading.examples().items()
    ]
    run.rows(found, "name title file", (one.values() for one in found))


@exercise.command("steps")
def steps(run: "Run") -> None:
    """List the kinds of step, and the keys of each."""
    from miniiaas.exercise.kinds import KINDS

    usages = [kind.usage for kind in KINDS.values()]
    run.rows(usages, "step keys", ([first, "  ".join(rest)] for first, *rest in usages))


@exercise.command("setup")
def setup(
    run: "Run",
    file: File,
    to: Annotated[
        Path | None, Option(metavar="FOLDER", help="For the credentials. Default: ./NAME")
    ] = None,
    prefix: NamePrefix = "",
    url: Annotated[
        str | None,
        Option(help="The cloud as participants reach it. Default: as you do", callback=_url),
    ] = None,
) -> None:
    """As the cloud admin, build only the scene, and write each participant's credentials."""
    from miniiaas.exercise import classes, reading, stage

    plan = reading.load(file)
    folder = to or Path(plan.path.stem)
    with stage.Stage(run.cloud.config, stage.Cast.of(plan, prefix)) as place:
        classes.set_up(place, plan, folder, url, run.done)
    handouts = {person.name: str(folder / person.name) for person in plan.people}
    said = f"Ready. Give each of the {len(handouts)} participants their own folder in {folder}."
    run.line({"folder": str(folder), "handouts": handouts}, said)


@exercise.command("score")
def score(
    run: "Run",
    folder: Folder,
    file: Annotated[
        str | None, Option("--file", metavar="FILE", help="The exercise, if it has moved.")
    ] = None,
    report: Report = None,
    junit: JUnit = None,
) -> None:
    """Read a class's audit trail against the objectives. The status is 1 unless all are met."""
    from miniiaas.exercise import classes, reading
    from miniiaas.exercise import report as reports

    held = classes.load(classes.folder_of(folder))
    plan = reading.load(file or held.source)
    if not plan.objectives:
        run.fail(f"{plan.path} has no objectives to score by.")
    report, junit = _outputs(run, plan.path, report, junit)
    found = classes.score(held, plan)
    report.write_text(reports.page(plan, found), encoding="utf-8")
    junit.write_text(reports.junit(plan, found.scores), encoding="utf-8")
    won, possible = found.points
    summary = {"points": won, "of": possible, "objectives": _scores(run, found)}
    said = f"Points: {won} of {possible}. Saved {report} and {junit}."
    run.line(summary | {"unheard": found.unheard, "report": str(report), "junit": str(junit)}, said)
    run.end(0 if all(one.met for one in found.scores) else 1)


@exercise.command("teardown")
def teardown(run: "Run", folder: Folder, yes: Yes = False) -> None:
    """As the cloud admin, destroy a class's organizations with all that they hold, and its sids.

    In place of a folder it takes the mark in the description of one of those organizations.
    """
    from miniiaas.exercise import classes

    run.confirm(f"Destroy the organizations and sids of {folder}", yes)
    removed = classes.tear_down(run.cloud, folder)
    run.line({"removed": removed}, f"Removed {', '.join(removed) or 'nothing: none was left'}.")
