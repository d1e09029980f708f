import pytest

import fsm


@pytest.fixture
def load(tmp_path, request):
    """Loads a text or bytes from a file, which has the module's `FILE_NAME` unless it is given another."""

    def loaded(content, name=None, labels=None, encoding="utf-8", **options):
        file = tmp_path / (name or request.module.FILE_NAME)
        file.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        if labels:
            file.with_suffix(".lab").write_text(labels)
        return fsm.load(file, **options)

    return loaded
