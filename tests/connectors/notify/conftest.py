from tests.servers.notices import webhook  # noqa: F401
