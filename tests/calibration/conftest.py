import pytest

import mirrlees_models as mm


@pytest.fixture
def read(tmp_path):
    """Calibrate to text or bytes, or with None to a file that is already there."""

    def calibrated(content, name="data.csv", **options):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        if not {"after_tax_column", "tax_column"} & set(options):
            options["tax"] = mm.Linear(rate=0.2, grant=1)
        return mm.calibrate(path, types=60, **options)

    return calibrated
