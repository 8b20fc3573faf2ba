from tests.checks.conftest import altered, define, findings, resize, sound  # noqa: F401 - fixtures
