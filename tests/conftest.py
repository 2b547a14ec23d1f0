import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=200)
settings.load_profile("seeded")


@pytest.fixture(params=["simpy", "array"])
def engine(request):
    return request.param


@pytest.fixture(scope="session", autouse=True)
def user_folder(tmp_path_factory):
    """No test may find or leave a recovery copy in the folder of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUSTAINSIM_USER_FOLDER", str(tmp_path_factory.mktemp("user")))
        yield
