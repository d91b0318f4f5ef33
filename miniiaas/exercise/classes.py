"""A live class: the folder with each participant's credentials, and what finds the scene again."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec
import yaml

from miniiaas import passwords, sdk
from miniiaas.exercise import clouds, findings, scene, teardown
from miniiaas.exercise.findings import Findings
from miniiaas.exercise.plan import HOME, Exercise, Person, home_of, organization_of
from miniiaas.exercise.report import render
from miniiaas.exercise.stage import Cast, Stage, login

_RECORD, _CLOUDS, _HANDOUT = "class.json", "clouds.yaml", "handout.txt"


class Class(msgspec.Struct, frozen=True):
    source: str
    cast: Cast
    auth_url: str
    cacert: str | None
    verify: bool


def folder_of(typed: str) -> Path:
    """An exercise's own name stands for its folder, where `setup` puts that by default."""
    path = Path(typed)
    return Path(path.stem) if path.is_file() else path


def load(folder: Path) -> Class:
    try:
        return msgspec.json.decode((folder / _RECORD).read_bytes(), type=Class)
    except (FileNotFoundError, NotADirectoryError):
        raise sdk.Error(f"{folder} is not a folder that `exercise setup` made.") from None
    except msgspec.DecodeError as error:
        raise sdk.Error(f"{folder / _RECORD} is damaged: {error}.") from None


def set_up(
    stage: Stage, exercise: Exercise, folder: Path, url: str | None, tell: Callable[[str], None]
) -> None:
    """All of it, or nothing stays. `url` is the cloud's address as the participants reach it."""
    config, cast = stage.config, stage.cast
    public = replace(config, auth_url=url or config.auth_url)
    scene.check(stage, exercise, [])
    if folder.exists():
        raise sdk.Error(f"{folder} exists. Tear that class down, or name another folder with --to.")
    try:
        os.fsencode("".join(cast.passwords))
    except UnicodeError:
        raise sdk.Error("This locale cannot name a folder after each person. Use UTF-8.") from None
    folder.mkdir(0o700, parents=True)

    def undo() -> None:
        clouds.clear(config, cast.mark)
        _forget(folder, cast)

    with clouds.followed_by(undo, always=False):
        cacert = config.cacert and str(Path(config.cacert).resolve())
        record = Class(str(exercise.path.resolve()), cast, config.auth_url, cacert, config.verify)
        passwords.save(folder / _RECORD, msgspec.json.encode(record).decode())
        for person in exercise.people:
            _hand_out(folder / person.name, exercise, person, cast, public)
        scene.build(stage, exercise, tell)


def _hand_out(
    folder: Path, exercise: Exercise, person: Person, cast: Cast, like: sdk.Config
) -> None:
    own = login(like, cast.real(person.name), cast.passwords[person.name])
    url = own.auth_url.rstrip("/").removesuffix("/v3")
    auth = {
        "auth_url": f"{url}/v3",
        **{key: getattr(own, key) for key in ("username", "user_domain_name", "password")},
        "project_name": HOME,
        "project_domain_name": own.user_domain_name,
    }
    trust = {"cacert": own.cacert} if own.cacert else {} if own.verify else {"verify": False}
    entry = {"exercise": {"auth": auth, "identity_api_version": 3, **trust}}
    home, parties = home_of(person.name), (None, person.name, organization_of(person.name))
    handout = render(
        _HANDOUT,
        exercise=exercise,
        person=person,
        login=own,
        url=url,
        real=cast.real,
        evidence=[one for one in exercise.evidence if home_of(one.owner) == home],
        servers=[one for one in exercise.servers if home_of(one.owner) == home],
        goals=[one.goal for one in exercise.objectives if one.who in parties],
    )
    folder.mkdir(0o700)
    passwords.save(folder / _CLOUDS, yaml.safe_dump({"clouds": entry}, allow_unicode=True))
    passwords.save(folder / _HANDOUT, handout)


def score(held: Class, exercise: Exercise) -> Findings:
    """With the participants' own logins, and no other."""
    where = sdk.Config(auth_url=held.auth_url, token="-", cacert=held.cacert, verify=held.verify)
    with Stage(where, held.cast) as stage:
        return findings.gather(stage, exercise)


def tear_down(operator: sdk.Client, typed: str) -> list[str]:
    """Of a class's folder, or of a bare mark."""
    scene.check_operator(operator)
    folder = folder_of(typed)
    if re.fullmatch(r"[0-9a-f]{12}", typed) and not folder.exists():
        return teardown.remove(operator, typed)
    held = load(folder)
    removed = teardown.remove(operator, held.cast.mark)
    if not removed and held.auth_url != operator.config.auth_url:
        raise sdk.Error(f"This cloud has nothing of it. It was set up on {held.auth_url}.")
    _forget(folder, held.cast)
    return removed


def _forget(folder: Path, cast: Cast) -> None:
    """Only the files that were handed out: whatever else was saved there stays."""
    for own in (folder / person for person in cast.passwords if "/" not in person):
        (own / _CLOUDS).unlink(missing_ok=True)
        (own / _HANDOUT).unlink(missing_ok=True)
        with suppress(OSError):
            own.rmdir()
    (folder / _RECORD).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()
