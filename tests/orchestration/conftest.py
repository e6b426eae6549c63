from tests.homes import home  # noqa: F401
