import gc
import inspect
import threading

import pytest

from miniiaas import sdk

CONFIG = sdk.Config(auth_url="http://127.0.0.1:1", token="unused")


def public(thing):
    return {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}


def test_the_twin_has_every_method_with_its_signature():
    def signatures(client):
        return {
            (area, name): inspect.signature(method).parameters
            for area, value in public(client).items()
            for name, method in public(value).items()
            if inspect.ismethod(method)
        }

    with sdk.Client(CONFIG) as twin:
        assert public(twin).keys() == public(sdk.AsyncClient(CONFIG)).keys()
        assert signatures(twin) == signatures(sdk.AsyncClient(CONFIG))
        assert "only" in signatures(twin)["sips", "create"]


async def test_it_works_inside_a_running_loop(analyst):
    analyst.objects.upload("logs", "a", b"content")
    assert [one.name for one in analyst.objects.list("logs")] == ["a"]


def test_an_abandoned_stream_does_not_keep_it_from_closing(analyst):
    analyst.objects.upload("logs", "a", bytes(20_000_000))
    pieces = analyst.objects.stream("logs", "a")
    assert next(pieces)
    analyst.close()
    with pytest.raises(RuntimeError, match="closed"):
        next(pieces)


def test_a_client_that_is_dropped_leaves_no_thread():
    before = set(threading.enumerate())
    client = sdk.Client(CONFIG)
    (thread,) = set(threading.enumerate()) - before
    del client
    gc.collect()
    assert not thread.is_alive()


def test_a_callback_that_calls_back_fails_instead_of_hanging(analyst):
    with pytest.raises(RuntimeError, match="progress callback"):
        analyst.objects.upload("logs", "a", b"content", progress=lambda *_: analyst.whoami())
