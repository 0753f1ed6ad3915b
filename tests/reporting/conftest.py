import pytest

from tests.reporting.samples import awkward_report, sample_report
from theorylab.reporting import write_index, write_report


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """A folder with the reports `sample` and `awkward`, and their index. Tests only read it."""
    folder = tmp_path_factory.mktemp("reports")
    write_report(sample_report(), folder / "sample")
    write_report(awkward_report(), folder / "awkward")
    write_index(folder)
    return folder
