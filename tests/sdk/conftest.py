import pytest

from miniiaas.sdk import Client, Config
from tests.support.servers import ADMIN_PASSWORD


@pytest.fixture
def config_of(server):
    def config_of(user, **scope):
        """Scoped to the project of the user's organization, unless told otherwise."""
        return Config(
            auth_url=f"{server.url}/v3",
            username=user.name,
            user_domain_name=user.organization.name,
            password=user.password,
            **(scope or {"project_name": "soc"}),
        )

    return config_of


@pytest.fixture
def connect(config_of):
    clients = []

    def connect(who, **scope):
        clients.append(Client(who if isinstance(who, Config) else config_of(who, **scope)))
        return clients[-1]

    yield connect
    for client in clients:
        client.close()


@pytest.fixture
def operator(server, connect):
    login = {"username": "admin", "password": ADMIN_PASSWORD}
    return connect(Config(auth_url=server.url, project_name="admin", **login))


@pytest.fixture
def analyst(world, connect):
    """CPS's, with a container `logs`."""
    client = connect(world.cps.analyst)
    client.containers.create("logs")
    return client
