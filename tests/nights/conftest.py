import shutil

import pytest

from tests.nights.site import Site, dump


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("first-night"))
    site.run(site.file(0, dump(0)))
    return site.folder


@pytest.fixture
def site(first_night, tmp_path):
    """With twenty weeks in its store, and a quota in force."""
    copy = Site(shutil.copytree(first_night, tmp_path / "site"))
    manifest = copy.out / "latest" / "manifest.json"
    manifest.write_text(manifest.read_text().replace(str(first_night), str(copy.folder)))
    return copy
