from tests.bulk.conftest import here, spots  # noqa: F401 - fixtures
