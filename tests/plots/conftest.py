from tests.labelled.conftest import buoy, define  # noqa: F401 - fixtures
